"""Turn the arguments of `frame.survey.plan` into a plan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import get_args

import numpy as np
import pandas as pd

from .._columns.labels import encode
from .._columns.lookup import check_frame, column, refuse_rows, snapshot
from .._columns.numbers import finite_floats
from .._errors import SurveyError, check_choice, counted, show, whole_number
from .._planning_types import Allocation, SampleSize, SchemeName
from .._types import Column, Columns, Floats, Ints
from .allocation import allocate
from .inputs import Grouping, counts_by_group, grouping
from .laws.listing import members
from .laws.schemes.base import Scheme, proportional_pi
from .laws.schemes.elimination import chao, tille
from .laws.schemes.sampford import Sampford
from .laws.schemes.simple import Midzuno, Poisson, Simple
from .laws.schemes.systematic import RandomSystematic, Systematic
from .laws.specification import Specification
from .laws.stratified import Stratified, TakeSome
from .plan import SamplingPlan


def plan(
    frame: pd.DataFrame,
    n: SampleSize,
    *,
    size: Column | None = None,
    strata: Columns | None = None,
    scheme: SchemeName | None = None,
    order_by: Columns | None = None,
    allocation: Allocation | None = None,
    allocate_by: Column | None = None,
) -> SamplingPlan:
    """Declare a way to sample the rows of a frame.

    Parameters
    ----------
    frame : pandas.DataFrame
    n : int or mapping
        The sample size; under Poisson sampling, its expectation. With `strata`, either a size
        for each stratum or a total to be shared out by `allocation`.
    size : column, optional
        A positive measure of size. Inclusion probabilities are proportional to it within
        strata, except that units which would exceed 1 are taken with certainty. Under
        ``"midzuno"`` it is the sample's probability that is proportional to its total size.
    strata : column or list of columns, optional
        Groups that are sampled independently. Several columns are crossed.
    scheme : str, optional
        ``"srs"`` (the default without `size`), ``"random_systematic"`` (the default with it),
        ``"systematic"``, ``"chao"``, ``"tille"``, ``"sampford"``, ``"midzuno"`` or
        ``"poisson"``.
    order_by : column or list of columns, optional
        Sorts the list for ``"systematic"`` and ``"chao"``, which otherwise take the frame's
        order.
    allocation : {"proportional", "neyman", "equal"}, optional
        How to share a total `n` among strata. Each gets at least one unit and at most all of
        its own.
    allocate_by : column, optional
        Neyman allocation is proportional to the stratum's rows times the standard deviation of
        this column, by default `size`. Proportional allocation follows this column's totals
        where it is given, and otherwise the numbers of rows.

    Returns
    -------
    SamplingPlan
    """
    check_frame(frame)
    if len(frame) == 0:
        raise SurveyError("The frame has no rows to sample from.")
    if scheme is None:
        scheme = "srs" if size is None else "random_systematic"
    if allocation == "neyman" and allocate_by is None:
        allocate_by, size = size, None if scheme == "srs" else size
    _check_scheme(scheme, size, order_by)
    sizes = np.ones(len(frame)) if size is None else _sizes(frame, size)
    groups = None if strata is None else grouping(frame, strata, "strata")
    counts = _counts(frame, n, groups, allocation, allocate_by)

    codes = np.zeros(len(frame), dtype=np.intp) if groups is None else groups.codes
    order = np.arange(len(frame)) if order_by is None else _order(frame, order_by)
    certain, parts = [], []
    for stratum, places in enumerate(members(codes[order], len(counts))):
        units = order[places]
        free, selector = _scheme(scheme, sizes[units], int(counts[stratum]))
        certain.append(units[~free])
        if selector is not None:
            parts.append(TakeSome(stratum, units[free], selector))
    law = Stratified(codes, np.concatenate(certain), parts)
    order_names = list(order_by) if isinstance(order_by, list) else order_by
    return SamplingPlan(Specification(snapshot(frame), law, scheme, size, groups, order_names))


def _check_scheme(scheme: SchemeName, size: Column | None, order_by: Columns | None) -> None:
    check_choice("scheme", scheme, get_args(SchemeName))
    if scheme == "srs" and size is not None:
        raise SurveyError(
            'scheme="srs" gives every unit the same chance, so it has no use for size=. '
            "Leave out one of the two."
        )
    if scheme in ("chao", "tille", "sampford", "midzuno") and size is None:
        raise SurveyError(f'scheme="{scheme}" needs size=. For equal chances, use scheme="srs".')
    if order_by is not None and scheme not in ("systematic", "chao"):
        raise SurveyError(
            f'The order of the list makes no difference to scheme="{scheme}". '
            'Leave out order_by=, or use scheme="systematic".'
        )


def _sizes(frame: pd.DataFrame, name: Column) -> Floats:
    series = column(frame, name, "size")
    sizes = finite_floats(series, "size")
    remedy = "Such units could never be drawn: give them a small positive size, or drop them."
    refuse_rows(series, sizes <= 0, "size", "zero or negative", remedy)
    return sizes


def _order(frame: pd.DataFrame, names: Columns) -> Ints:
    keys = []
    for name in names if isinstance(names, list) and names else [names]:
        series = column(frame, name, "order_by")
        refuse_rows(series, series.isna().to_numpy(), "order_by", "missing", "Fill them in.")
        keys.append(series.to_numpy() if series.dtype == float else encode(series)[0])
    return np.lexsort(keys[::-1])


def _counts(
    frame: pd.DataFrame,
    n: SampleSize,
    strata: Grouping | None,
    allocation: Allocation | None,
    allocate_by: Column | None,
) -> Ints:
    """Find the sample size of each stratum."""
    by_stratum = isinstance(n, Mapping | pd.Series)
    if strata is None and by_stratum:
        raise SurveyError("n gives a size for each stratum, so name their column with strata=.")
    if (strata is None or by_stratum) and (allocation is not None or allocate_by is not None):
        raise SurveyError(
            "allocation= and allocate_by= share a total n among strata. Give strata= and one "
            "number for n, or leave them out."
        )
    if strata is not None and by_stratum:
        return counts_by_group(n, strata, "n", least=1)
    total = whole_number(n, "n", least=1)
    if total > len(frame):
        raise SurveyError(
            f"n={total:,} is more than the frame's {counted(len(frame), 'row')}. Every scheme "
            "samples without replacement, so lower n."
        )
    if strata is None:
        return np.array([total])
    if total < len(strata.labels):
        raise SurveyError(
            f"n={total:,} cannot reach all {len(strata.labels):,} strata. Raise it, or merge some."
        )
    return allocate(total, _shares(frame, strata, allocation, allocate_by), strata.sizes)


def _shares(
    frame: pd.DataFrame, strata: Grouping, allocation: Allocation | None, name: Column | None
) -> Floats:
    if allocation is None:
        raise SurveyError(
            'Say how to share n among the strata: allocation="proportional", "neyman" or '
            '"equal", or give n as a mapping from stratum to size.'
        )
    check_choice("allocation", allocation, get_args(Allocation))
    rows = strata.sizes.astype(float)
    if name is None:
        if allocation == "neyman":
            raise SurveyError(
                "Neyman allocation needs a column whose spread stands for the outcome's. "
                "Name it with allocate_by=."
            )
        return rows if allocation == "proportional" else np.ones(len(rows))
    if allocation == "equal":
        raise SurveyError(
            f"Equal allocation has no use for allocate_by={show(name)}. Leave it out."
        )
    series = column(frame, name, "allocate_by")
    values = finite_floats(series, "allocate_by")
    if allocation == "proportional":
        refuse_rows(series, values < 0, "allocate_by", "negative", "Use a measure of size.")
        return np.bincount(strata.codes, values).astype(float)
    spread = pd.Series(values).groupby(strata.codes).std().fillna(0).to_numpy()
    if not spread.any():
        raise SurveyError(
            f"Column {show(name)} is constant within every stratum, so it cannot guide a Neyman "
            "allocation. Name another with allocate_by=."
        )
    return rows * spread


def _scheme(name: SchemeName, sizes: Floats, n: int) -> tuple[np.ndarray, Scheme | None]:
    """Mark the units of a stratum that are left to chance, and make the scheme for them."""
    if name == "midzuno" and n < len(sizes):
        return np.ones(len(sizes), dtype=bool), Midzuno(sizes, n)
    every_pi = proportional_pi(sizes, n)
    free = every_pi < 1
    if not free.any():
        return free, None
    pi, left = every_pi[free], n - int((~free).sum())
    if left == 0:
        raise SurveyError(
            "Some sizes are so small beside the largest that those units could never be drawn. "
            "Give them a larger size, or drop them."
        )
    if name == "poisson":
        return free, Poisson(pi, left)
    if name == "systematic":
        return free, Systematic(pi, left)
    if name == "chao":
        return free, chao(every_pi, n)
    if pi.min() == pi.max():
        return free, Simple(pi, left)
    if name == "random_systematic":
        return free, RandomSystematic(pi, left, sizes[free])
    return free, tille(pi, left) if name == "tille" else Sampford(pi, left)
