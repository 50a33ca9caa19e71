"""Read a user's columns, of any dtype, as floats or as integer codes."""
