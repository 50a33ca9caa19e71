"""The result of `crosstab`."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from .._errors import check_choice
from .rao_scott import RaoScottTest, rao_scott
from .result import Caption, SurveyResult
from .uncertainty import OfStatistics, Uncertainty


class CrosstabResult(SurveyResult):
    """A two-way table, indexed last by its row and its column."""

    def __init__(
        self,
        params: pd.Series,
        uncertainty: Uncertainty,
        caption: Caption,
        shares: OfStatistics,
        shape: tuple[int, int, int],
        groups: pd.Index | None,
        check_levels: Callable[[], None],
    ) -> None:
        super().__init__(params, uncertainty, caption)
        self._shares, self._shape, self._groups = shares, shape, groups
        self._check_levels = check_levels

    def table(self, values: str = "estimate") -> pd.DataFrame:
        """Lay the cells out in rows and columns.

        Parameters
        ----------
        values : str, default "estimate"
            A column of `summary_frame`, such as ``"std_err"``.

        Returns
        -------
        pandas.DataFrame
        """
        # The limits of an empty cell warn, which concerns only those who ask for limits.
        plain = {"estimate": "params", "std_err": "bse"}.get(values)
        frame = getattr(self, plain).to_frame(values) if plain else self.summary_frame()
        check_choice("values", values, list(frame.columns))
        width = self._shape[2]
        rows, columns = self._index[::width].droplevel(-1), self._index[:width].get_level_values(-1)
        return pd.DataFrame(frame[values].to_numpy().reshape(-1, width), rows, columns)

    def test(self) -> RaoScottTest:
        """Test independence by Rao and Scott's second-order correction of Pearson's statistic.

        Returns
        -------
        RaoScottTest
            With ``statistic`` (an F), ``df_num``, ``df_denom`` and ``pvalue``: numbers, or
            Series after ``groupby``.
        """
        test = rao_scott(self._shares, self._shape, self._groups)
        self._check_levels()
        return test
