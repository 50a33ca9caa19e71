"""The result of `crosstab`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from .caption import Caption
from .rao_scott import RaoScottTest, rao_scott
from .tabular import TabularResult
from .uncertainty import OfStatistics, Uncertainty


class CrosstabResult(TabularResult):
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
        self._check_levels, width = check_levels, shape[2]
        rows, columns = self._index[::width].droplevel(-1), self._index[:width].get_level_values(-1)
        self._layout = pd.DataFrame(np.arange(len(params)).reshape(-1, width), rows, columns)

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
