"""Results that add something to the plain one: distributions, tables and t tests."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_choice
from .._types import Floats
from .plots import plot_steps
from .rao_scott import RaoScottTest, rao_scott
from .result import Caption, SurveyResult
from .sources import Direct, Source


class DistributionResult(SurveyResult):
    """A distribution function, indexed last by ``value``."""

    def plot(self, ax: Any = None, *, alpha: float = 0.05, **style: Any) -> Any:
        """Draw each distribution function with a pointwise band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One less the confidence level.
        **style
            Passed to ``Axes.step``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_steps(self.summary_frame(alpha), self._caption.title, alpha, ax, style)


class CrosstabResult(SurveyResult):
    """A two-way table, indexed last by its row and its column."""

    def __init__(
        self,
        params: pd.Series,
        source: Source,
        caption: Caption,
        shares: Direct,
        shape: tuple[int, int, int],
        groups: pd.Index | None,
    ) -> None:
        super().__init__(params, source, caption)
        self._shares, self._shape, self._groups = shares, shape, groups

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
        return rao_scott(self._shares, self._shape, self._groups)


class TTestResult(SurveyResult):
    """A mean or a difference of means, tested against a value."""

    def __init__(self, params: pd.Series, source: Source, caption: Caption, null: float) -> None:
        super().__init__(params, source, caption)
        self._null = null

    def _by_group(self, values: Floats) -> float | pd.Series:
        if self._index.nlevels == 1:
            return float(values[0])
        return pd.Series(values, self._index.droplevel(-1), copy=True)

    @property
    def tvalues(self) -> pd.Series:
        """The estimate less the null value, over its standard error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._series((self._values - self._null) / self._errors())

    @property
    def statistic(self) -> float | pd.Series:
        """The t statistic: a number, or a Series after ``groupby``."""
        return self._by_group(self.tvalues.to_numpy())

    @property
    def pvalue(self) -> float | pd.Series:
        """The two-sided p-value: a number, or a Series after ``groupby``."""
        return self._by_group(self.pvalues.to_numpy())

    @property
    def df(self) -> float | pd.Series:
        """The degrees of freedom: a number, or a Series after ``groupby``."""
        return self._by_group(self._source.df)
