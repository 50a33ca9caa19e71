"""Two-way tables, and t tests of means."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arrays.rows import selection, sparse
from .._contract.statistic import Statistic
from .._errors import SurveyError, check_choice, check_number, first_few, show
from .._limits import Limit
from .._results.crosstab import CrosstabResult
from .._results.intervals import INTERVALS
from .._results.ttest import TTestResult
from .._results.uncertainty import OfContrasts, least_by_column
from .._structure.domains import product_index
from .._terms.outcomes import split_sides
from .._terms.variable import Variable
from .._types import Floats, Matrix
from .request import Request, term_index
from .sums import Ratio, Shares, Total

NORMALIZE = {"all": "all", "index": "row", "row": "row", "columns": "column", "column": "column"}
CELLS = Limit("A two-way table", 1_000_000, "cells")


def _classes(variables: list[Variable], role: str) -> tuple[Variable, pd.Index]:
    if len(variables) != 1:
        raise SurveyError(f"{role} must be one column or one expression, not {len(variables)}.")
    variable = variables[0].as_classes()
    assert variable.levels is not None
    if not len(variable.levels):
        raise SurveyError(f"{show(variable.name)} is missing in every row. Check how it was read.")
    return variable, variable.levels.set_names([variable.name])


def crosstab(
    request: Request, row: Any, column: Any, normalize: Any, interval: str | None
) -> CrosstabResult:
    """Estimate the count or share of each cell."""
    normalize = {True: "all", False: None}[normalize] if isinstance(normalize, bool) else normalize
    if normalize is not None:
        check_choice("normalize", normalize, NORMALIZE)
        normalize = NORMALIZE[normalize]
    interval = interval or ("logit" if normalize else "wald")
    check_choice("interval", interval, INTERVALS)
    if not normalize and interval != "wald":
        raise SurveyError(f"interval={interval!r} is for shares. Give normalize=, or leave it out.")
    (a, rows), (b, columns) = (
        _classes(request.outcomes(y), role) for y, role in ((row, "row"), (column, "column"))
    )
    domains, weights = request.complete(a, b), request.weights
    shape = groups, r, c = domains.count, len(rows), len(columns)
    widest = a if r >= c else b
    CELLS.check(groups * r * c, f"Bin {show(widest.name)} with pd.cut, or merge its levels.")
    cells = Shares(a.values * c + b.values, r * c, weights, domains)
    part: Statistic
    places = np.arange(groups * r * c)
    order = places.reshape(r, c, groups).transpose(2, 0, 1)
    if normalize == "row":
        part = Shares(b.values, c, weights, domains.split(a.values, rows))
        order = places.reshape(c, groups, r).transpose(1, 2, 0)
    elif normalize == "column":
        part = Shares(a.values, r, weights, domains.split(b.values, columns))
        order = places.reshape(r, groups, c).transpose(1, 0, 2)
    else:
        part = cells if normalize else Total(cells.codes, weights, domains, r * c)
    uncertainty = request.uncertainty([part], order.ravel())
    params = request.labelled(
        uncertainty, product_index(domains.index, product_index(rows, columns))
    )
    title = f"Table of shares (by {normalize})" if normalize else "Table of counts"
    return request.checked(
        CrosstabResult(
            params,
            uncertainty,
            request.caption(title, interval=interval),
            request.uncertainty([cells]),
            shape,
            domains.index,
            partial(request.warn_if_thin, domains, a, b),
        )
    )


@dataclass(frozen=True)
class _Difference(OfContrasts):
    """Differences of two means, on the degrees of freedom of their joint domain less 1."""

    joint: Floats

    def df_of(self, matrix: Matrix, residual: bool = True) -> Floats:
        own = super().df_of(matrix, residual)
        if not self.root.df_is_counted:
            return own
        # A sample within one PSU shows no variance of its own, so the test would be too bold.
        return np.where(own > 0, least_by_column(matrix, np.maximum(self.joint - residual, 0)), 0)


def ttest(request: Request, y: Any, value: float) -> TTestResult:
    """Test a mean, or the second level's mean less the first's, against a value."""
    value, weights = check_number("value", value), request.weights
    y, x = split_sides(request.frame, y, None)
    left, right = request.outcomes(y), [] if x is None else request.outcomes(x)
    if len(left) != 1:
        raise SurveyError('ttest takes one outcome: "y" for one sample, or "y ~ group" for two.')
    outcome, numbers = left[0], left[0].numbers("ttest")
    domains = request.complete(outcome, *right)
    whole = request.uncertainty([Ratio(numbers, None, weights, domains)])
    count, groups = domains.count, np.arange(domains.count)
    if not right:
        name, uncertainty = outcome.name, OfContrasts(whole, selection(groups, count))
    else:
        sample, levels = _classes(right, "The group")
        seen = np.flatnonzero(
            np.bincount(sample.values, domains.zero_outside(request.sampling.counted))
        )
        if len(seen) != 2:
            raise SurveyError(
                f"ttest compares two groups, but {show(sample.name)} has {len(seen)} here "
                f"({first_few(levels[seen])}). Keep two with query()."
            )
        split = domains.split((sample.values == seen[1]).astype(np.intp), levels[seen])
        request.warn_if_thin(domains, sample)
        means = request.uncertainty([Ratio(numbers, None, weights, split)])
        name = f"{outcome.name}: {levels[seen[1]]} - {levels[seen[0]]}"
        matrix = sparse(
            np.tile([-1.0, 1.0], count), np.arange(2 * count), groups.repeat(2), (2 * count, count)
        )
        uncertainty = _Difference(means, matrix, whole.df)
    params = pd.Series(
        uncertainty.matrix.T @ uncertainty.root.estimate.params,
        product_index(domains.index, term_index([name])),
    )
    caption = request.caption(
        "Two-sample t test" if right else "One-sample t test", ("Null value", f"{value:.15g}")
    )
    return request.checked(TTestResult(params, uncertainty, caption, value))
