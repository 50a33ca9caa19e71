"""Cells for CSV and Excel, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any


def spreadsheet_safe(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula; keep all else."""
    runs = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if runs else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Write text and numbers as comma-separated values, the numbers with all of their digits."""

    def line(row: Sequence[Any]) -> str:
        text = io.StringIO()
        # Only its default line ending makes the writer quote a carriage return.
        csv.writer(text).writerow(
            str(cell).removesuffix(".0") if isinstance(cell, float) else spreadsheet_safe(cell)
            for cell in row
        )
        return text.getvalue().removesuffix("\r\n") + "\n"

    return "".join(map(line, rows))
