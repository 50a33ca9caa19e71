"""Results whose rows have a natural layout in rows and columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_choice
from .result import SurveyResult
from .transformed import Transformed


class TabularResult(SurveyResult):
    """Estimates that also form a table."""

    _keeps_layout = True
    _layout: pd.DataFrame  # each cell's position among the rows, or -1
    _blank = np.nan  # the estimate of a cell that has no position

    def _transformed(self, function: Callable[[Any], Any], title: str) -> SurveyResult:
        other = super()._transformed(function, title)
        vars(other)["_blank"] = Transformed(self, function).at(np.array([self._blank]))[0]
        return other

    def _column(self, name: str) -> pd.Series:
        # The limits of an empty cell warn, which concerns only those who ask for limits.
        if name in ("estimate", "std_err"):
            return self.params if name == "estimate" else self.bse
        frame = self.summary_frame()
        check_choice("values", name, list(frame.columns))
        return frame[name]

    def table(self, values: str = "estimate") -> pd.DataFrame:
        """Lay the cells out in rows and columns.

        Parameters
        ----------
        values : str, default "estimate"
            A column of `summary_frame`, such as ``"std_err"``.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.crosstab("sex", "obese", normalize="index").table("std_err").round(3)
        obese  False  True
        sex
        Men    0.022  0.022
        Women  0.015  0.015
        """
        cells, layout = self._column(values).to_numpy(), self._layout
        if (layout < 0).any(axis=None):
            cells = np.append(cells, self._blank if values == "estimate" else np.nan)
        return pd.DataFrame(cells[layout.to_numpy()], layout.index.copy(), layout.columns.copy())


def laid_out(result: SurveyResult, layout: pd.DataFrame, blank: float = np.nan) -> TabularResult:
    """Give a result a layout."""
    tabular = TabularResult(result.params, result._uncertainty, result._caption)
    tabular._layout, tabular._blank = layout, blank
    return tabular
