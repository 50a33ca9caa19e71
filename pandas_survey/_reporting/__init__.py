"""A paper's Table 1: its numbers, its cells of text, and its files."""
