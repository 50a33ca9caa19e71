"""A result as a pandas object or a file. `SurveyResult` takes these as its methods."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Hashable
from typing import IO, Any, Protocol

import pandas as pd

from .labels import levels_of
from .report import latex_text
from .spreadsheets import spreadsheet_safe, write_workbook


class Result(Protocol):
    """What these functions need of a result."""

    @property
    def params(self) -> pd.Series:
        """The estimates."""

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate them."""


def to_frame(self: Result) -> pd.DataFrame:
    """Give `summary_frame()`.

    Returns
    -------
    pandas.DataFrame
    """
    return self.summary_frame()


def round(self: Result, decimals: int | dict[str, int] = 0) -> pd.DataFrame:
    """Give `summary_frame()`, rounded.

    Parameters
    ----------
    decimals : int or mapping from column to int, default 0

    Returns
    -------
    pandas.DataFrame
    """
    return self.summary_frame().round(decimals)


def reset_index(self: Result, *args: Any, **keywords: Any) -> pd.DataFrame:
    """Give `summary_frame()` with its labels as columns.

    Parameters
    ----------
    *args, **keywords
        As in pandas.

    Returns
    -------
    pandas.DataFrame
    """
    return self.summary_frame().reset_index(*args, **keywords)


def unstack(self: Result, level: Hashable | list[Hashable] = None) -> pd.DataFrame:
    """Spread the estimates over columns, which keep their order.

    Parameters
    ----------
    level : name or position, or a list of these, optional
        By default the last level of the index. With several group keys and one term, that is the
        last key.

    Returns
    -------
    pandas.DataFrame
    """
    params = self.params
    *keys, last = levels_of(params.index)
    if not keys:
        return params.to_frame("estimate").T
    if level is None and len(keys) > 1 and last.name == "term" and last.nunique() == 1:
        params = params.droplevel(-1)
    return params.unstack(-1 if level is None else level)


def _with_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """Change every label and name that is not a number."""

    def changed(label: Any) -> Any:
        return label if label is None or isinstance(label, numbers.Number) else change(str(label))

    levels = [
        pd.Index(map(changed, each), name=changed(each.name)) for each in levels_of(frame.index)
    ]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return frame.set_axis(index).rename(columns=changed)


def to_csv(
    self: Result, path_or_buf: str | os.PathLike | IO | None = None, **keywords: Any
) -> str | None:
    """Write `summary_frame()`. Text that a spreadsheet would run gets an apostrophe before it.

    Parameters
    ----------
    path_or_buf, **keywords
        As in pandas.

    Returns
    -------
    str or None
        The text, where no path is given.
    """
    return _with_text(self.summary_frame(), spreadsheet_safe).to_csv(path_or_buf, **keywords)


def to_excel(
    self: Result,
    excel_writer: str | os.PathLike | IO | pd.ExcelWriter,
    sheet_name: str = "Sheet1",
    **keywords: Any,
) -> None:
    """Write `summary_frame()` to a workbook, in which every label stays text.

    Parameters
    ----------
    excel_writer, sheet_name, **keywords
        As in pandas.

    Returns
    -------
    None
    """
    frame = self.summary_frame()
    labels = {label for level in levels_of(frame.index) for label in (level.name, *level)}
    write_workbook(frame, labels, excel_writer, sheet_name, **keywords)


def to_latex(
    self: Result, buf: str | os.PathLike | IO | None = None, **keywords: Any
) -> str | None:
    """Write `summary_frame()` as a LaTeX table, with its labels escaped.

    Parameters
    ----------
    buf, **keywords
        As in pandas, which needs jinja2 for it.

    Returns
    -------
    str or None
        The text, where no path is given.
    """
    frame = self.summary_frame()
    if keywords.pop("escape", True):
        frame = _with_text(frame[keywords.pop("columns", frame.columns)], latex_text)
    return frame.to_latex(buf, **{"escape": False, "multirow": False} | keywords)
