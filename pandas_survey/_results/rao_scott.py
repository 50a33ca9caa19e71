"""The second-order test of independence of Rao and Scott (1984)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from .._arrays.division import reciprocal
from .._arrays.rows import selection
from .._errors import SurveyError, first_few, warn
from .._limits import Limit
from .._types import Floats
from .formats import test_line
from .report import Report, Table
from .uncertainty import OfStatistics

TESTED_CELLS = Limit("A test of independence", 2500, "cells")


@dataclass(frozen=True, repr=False)
class RaoScottTest:
    """An F statistic with its degrees of freedom and p-value."""

    statistic: float | pd.Series
    df_num: float | pd.Series
    df_denom: float | pd.Series
    pvalue: float | pd.Series

    def __repr__(self) -> str:
        title = "Rao-Scott test of independence"
        if isinstance(self.statistic, pd.Series):
            return Report(f"{title} (F)", [], [Table.of(pd.DataFrame(vars(self)))]).text()
        return (
            f"{title}: {test_line('F', self.statistic, (self.df_num, self.df_denom), self.pvalue)}"
        )


def _corrected(p: Floats, covariance: Floats) -> tuple[float, float]:
    """Give Pearson's statistic over the sum of the design effects, and Satterthwaite's df.

    The sample size multiplies both the statistic and the design effects, so it drops out.
    """
    expected = np.outer(p.sum(axis=1), p.sum(axis=0))
    pearson = ((p - expected) ** 2 / expected).sum()
    interactions = np.kron(*(scipy.linalg.helmert(size) for size in p.shape))
    scaled = interactions * reciprocal(p.ravel())
    effects = (
        np.linalg.pinv(scaled @ interactions.T, 1e-12, hermitian=True)
        @ scaled
        @ covariance
        @ scaled.T
    )
    total, squares = np.trace(effects), (effects * effects.T).sum()
    return (pearson / total, total**2 / squares) if total > 0 else (np.nan, np.nan)


def rao_scott(
    shares: OfStatistics, shape: tuple[int, int, int], groups: pd.Index | None
) -> RaoScottTest:
    """Test each group's table, without its empty rows and columns."""
    tables = np.nan_to_num(shares.estimate.params[shares.order]).reshape(shape)
    places, found = np.arange(tables.size).reshape(shape), np.full((shape[0], 2), np.nan)
    for k, table in enumerate(tables):
        used = np.ix_(table.sum(axis=1) > 0, table.sum(axis=0) > 0)
        TESTED_CELLS.check(table[used].size, "Merge levels.")
        if min(table[used].shape) > 1:
            covariance = shares.combined(selection(places[k][used].ravel(), tables.size)).matrix()
            found[k] = _corrected(table[used], covariance)
    statistic, df_num = found.T
    fault = "needs two rows and two columns that are not empty, and cells that vary between PSUs"
    if np.isnan(statistic).all():
        raise SurveyError(f"The test {fault}. Check the filter, or merge levels.")
    if groups is not None and np.isnan(statistic).any():
        warn(f"The test {fault}, so it is NaN for {first_few(groups[np.isnan(statistic)])}.")
    df_denom = df_num * shares.df.reshape(shape)[:, 0, 0]
    pvalue = np.where(
        np.isinf(df_denom),
        scipy.special.chdtrc(df_num, df_num * statistic),
        scipy.special.fdtrc(df_num, np.where(df_denom > 0, df_denom, np.nan), statistic),
    )
    columns = statistic, df_num, df_denom, pvalue
    return RaoScottTest(
        *(float(each[0]) if groups is None else pd.Series(each, groups) for each in columns)
    )
