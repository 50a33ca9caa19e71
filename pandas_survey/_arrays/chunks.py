"""Work through rows in runs short enough for temporaries to stay in the processor's cache."""

from collections.abc import Iterator

CHUNK = 32_768


def chunks(rows: int, size: int = CHUNK) -> Iterator[slice]:
    """Cut the rows into runs."""
    return (slice(start, start + size) for start in range(0, rows, size))
