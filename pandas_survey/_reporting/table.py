"""The result of `tabulate`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from .._advice import advising
from .._results.spreadsheets import csv_text, write_workbook
from . import formats
from .cells import Line

Target: TypeAlias = str | os.PathLike | IO | None


def _written(text: str, buf: Target) -> str | None:
    if buf is None:
        return text
    if isinstance(buf, str | os.PathLike):
        Path(buf).expanduser().write_text(text, encoding="utf-8")
    else:
        buf.write(text)
    return None


@advising
class SummaryTable:
    """A table of a population's characteristics. Made by `SurveyDesign.tabulate`."""

    __module__ = "pandas_survey"

    def __init__(
        self,
        data: pd.DataFrame,
        groups: list[str],
        spanner: str,
        lines: list[Line],
        title: str | None,
        notes: list[str],
    ) -> None:
        self._data, self._layout = data, formats.Layout(groups, spanner, lines, title, notes)

    @property
    def data(self) -> pd.DataFrame:
        """The unrounded numbers, a row for each variable, level and group. None is suppressed."""
        return self._data.copy()

    def to_frame(self) -> pd.DataFrame:
        """Give the cells as text.

        Returns
        -------
        pandas.DataFrame
            Indexed by variable and level, with the columns ``n`` and ``Estimate`` for each group.
        """
        layout = self._layout
        index = pd.MultiIndex.from_tuples(
            [ln[:2] for ln in layout.lines], names=["variable", "level"]
        )
        columns = [(group, each) for group in layout.groups for each in ("n", "Estimate")]
        columns += [("p-value", "")] * layout.tested
        names = [layout.spanner or None, None]
        cells = [row[1:] for row in layout.body()]
        return pd.DataFrame(cells, index, pd.MultiIndex.from_tuples(columns, names=names))

    def _sheet(self) -> list[list[str]]:
        layout = self._layout
        title = [[layout.title]] if layout.title else []
        return [*title, *layout.header, *layout.body("    "), *([each] for each in layout.notes)]

    def to_html(self, buf: Target = None) -> str | None:
        """Write HTML, which word processors also take.

        Parameters
        ----------
        buf : path or open file, optional

        Returns
        -------
        str or None
            The text, where no `buf` is given.
        """
        return _written(
            formats.html(self._layout).encode("ascii", "xmlcharrefreplace").decode(), buf
        )

    def to_latex(self, buf: Target = None) -> str | None:
        """Write a LaTeX table, for the booktabs package.

        Parameters
        ----------
        buf : path or open file, optional

        Returns
        -------
        str or None
            The text, where no `buf` is given.
        """
        return _written(formats.latex(self._layout), buf)

    def to_markdown(self, buf: Target = None) -> str | None:
        """Write a Markdown table.

        Parameters
        ----------
        buf : path or open file, optional

        Returns
        -------
        str or None
            The text, where no `buf` is given.
        """
        return _written(formats.markdown(self._layout), buf)

    def to_csv(self, buf: Target = None) -> str | None:
        """Write the cells. Text that a spreadsheet would run gets an apostrophe before it.

        Parameters
        ----------
        buf : path or open file, optional

        Returns
        -------
        str or None
            The text, where no `buf` is given.
        """
        return _written(csv_text(self._sheet()), buf)

    def to_excel(
        self,
        excel_writer: str | os.PathLike | IO | pd.ExcelWriter,
        sheet_name: str = "Sheet1",
        engine: str | None = None,
    ) -> None:
        """Write the cells to a workbook, all as text.

        Parameters
        ----------
        excel_writer, sheet_name, engine
            As in pandas.

        Returns
        -------
        None
        """
        rows, layout = self._sheet(), self._layout
        columns = zip(*layout.header, *layout.body("    "), strict=True)
        widths = [max(map(len, each)) + 2 for each in columns]
        texts = {cell for row in rows for cell in row}
        options = {"engine": engine, "header": False, "index": False}
        write_workbook(
            pd.DataFrame([row + [""] * (len(widths) - len(row)) for row in rows]),
            texts,
            excel_writer,
            sheet_name,
            widths,
            **options,
        )

    def __repr__(self) -> str:
        return formats.text(self._layout)

    def _repr_html_(self) -> str:
        return formats.html(self._layout)
