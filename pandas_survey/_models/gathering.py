"""Put the coefficients of every group's fit into one labelled result."""

from functools import reduce

import numpy as np
import pandas as pd
import scipy

from .._arrays.rows import selection, sparse
from .._errors import first_few, warn
from .._results.uncertainty import OfStatistics
from .._structure.domains import Domains, paired_index
from .._types import Ints
from .fit import Fit, Fitted


def labels(domains: Domains, own: dict[int, pd.Index]) -> tuple[pd.Index, Ints]:
    """Label every group's coefficients; also give how many each group has."""
    every = reduce(lambda a, b: a if a.equals(b) else a.append(b).unique(), own.values())
    each_own = [own.get(k, every) for k in range(domains.count)]
    sizes = np.array([len(each) for each in each_own])
    groups = None if domains.index is None else domains.index.repeat(sizes)
    return paired_index(groups, each_own[0].append(each_own[1:])), sizes


def gathered(
    domains: Domains, fits: list[Fit], scores: OfStatistics, places: list[Ints]
) -> tuple[pd.Series, Fitted]:
    """Gather every group's coefficients, and map the summed scores to them."""
    index, sizes = labels(domains, {fit.domain: fit.equations.labels for fit in fits})
    starts = np.cumsum(sizes) - sizes
    values, spent = np.full(len(index), np.nan), np.full(len(index), np.inf)
    width, entries = len(scores.order) // domains.count, []
    lone = [np.zeros((0, size)) for size in sizes]
    for fit, own in zip(fits, places, strict=True):
        at = starts[fit.domain] + np.arange(sizes[fit.domain])
        values[at], spent[at] = fit.coefficients, fit.df_spent
        coefficient, score = np.indices(fit.equations.r.shape).reshape(2, -1)
        entries.append((fit.bread.ravel(), fit.domain * width + own[score], at[coefficient]))
        lone[fit.domain] = fit.on_lone_psus(np.eye(len(at))).T
    entry, row, col = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse(entry, row, col, (len(scores.order), len(values)))
    on_lone = scipy.sparse.block_diag(list(map(scipy.sparse.csc_array, lone)), "csc")
    return pd.Series(values, index), Fitted(scores, matrix, spent, on_lone)


def warn_of_lost_df(params: pd.Series, uncertainty: Fitted) -> None:
    """Say which coefficients have no intervals, and why."""
    every, known = selection(np.arange(len(params)), len(params)), params.notna().to_numpy()
    spent = uncertainty.df_of_model(every) <= 0
    if (spent & known).any():
        warn(
            "The model has more coefficients than the design has degrees of freedom, so "
            'intervals and p-values are NaN. Drop terms, or give df="design", as Stata would.'
        )
    if (lone := (uncertainty.df <= 0) & known & ~spent).any():
        warn(
            f"The coefficients {first_few(params.index[lone])} rest on a level that lies within "
            "one PSU, whose sampling error cannot be estimated. Their standard errors leave it "
            "out, and their intervals and p-values are NaN. Merge levels."
        )
