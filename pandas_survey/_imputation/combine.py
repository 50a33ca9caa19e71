"""Pool the results of one analysis over imputations."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._advice import advising
from .._errors import SurveyError, counted, first_few, warn
from .._models.result import ModelResult
from .._results.ftest import FTest
from .._results.pooled import Pooled, as_pooled
from .._results.result import SurveyResult
from .._results.transformed import Transformed
from .._results.uncertainty import Uncertainty
from .alignment import aligned, unlike
from .fits import PooledFit

Result = TypeVar("Result", bound=SurveyResult | FTest)


def check_count(count: int) -> None:
    """Refuse too few imputations to show their variance."""
    if count < 2:
        raise SurveyError(
            f"With {counted(count, 'imputation')} the variance between imputations cannot be "
            "estimated. Give two or more."
        )


@advising
def combine(results: Iterable[Result]) -> Result:
    """Pool results by Rubin's rules, with Barnard and Rubin's degrees of freedom.

    Parameters
    ----------
    results : list of SurveyResult, or of tests
        The same analysis of each imputation or plausible value. Estimates are paired by label, or
        by position where only the variables' names differ.

    Returns
    -------
    SurveyResult
        Or a test, if those were given. Its ``summary_frame()`` has the column ``fmi``: the share of
        each variance that comes from imputing.

    Examples
    --------
    >>> import pandas as pd
    >>> import pandas_survey as ps
    >>> scores = {"PV1": [48, 52, 61, 57, 44, 50, 58], "PV2": [50, 51, 63, 55, 47, 49, 61]}
    >>> pupils = pd.DataFrame(scores).assign(school=[1, 1, 1, 1, 1, 2, 2], weight=10)
    >>> design = ps.design(pupils, weights="weight")
    >>> ps.combine([design.mean("PV1"), design.mean("PV2")]).round(2)
          estimate  std_err  ci_lower  ci_upper    df  nobs   fmi
    term
    PV*      53.29     2.43     46.59     59.98  4.08     7  0.09
    """
    listed: list[Any] = list(results) if pd.api.types.is_list_like(results) else [results]
    if not all(isinstance(each, SurveyResult | FTest) for each in listed):
        raise SurveyError("combine takes a list of results, one for each imputation.")
    check_count(len(listed))
    first = listed[0]
    _check_one_analysis(listed)
    if isinstance(first, FTest):
        pooled = combine([each._result for each in listed])
        if any(len(each._result._index) != len(pooled._index) for each in listed):
            raise unlike(
                pooled._index.symmetric_difference(min((t._result._index for t in listed), key=len))
            )
        if not _in_one_order([each._result._index for each in listed]):
            raise SurveyError("The tests have their levels in different orders. Give them one.")
        return first._hypothesis.tested(pooled)  # type: ignore[return-value]
    if any(as_pooled(each._uncertainty) for each in listed):
        raise SurveyError("These results are already combined. Combine every imputation at once.")
    if isinstance(first._uncertainty, Transformed) and first._caption.reference is not None:
        raise SurveyError(
            "Combine the coefficients first, and then call transform() on the result."
        )
    index, values, members = aligned(listed)
    if (lost := np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)).any():
        warn(f"Some imputations have no row for {first_few(index[lost])}, so its estimate is NaN.")
    pooled = copy.copy(first)
    if isinstance(first, ModelResult):
        pooled.__class__ = PooledFit
    pooled._index, pooled._uncertainty = index, Pooled(tuple(members), np.array(values))
    pooled._values = values[0] + np.mean(np.subtract(values, values[0]), axis=0)
    # Limits that do not follow from the standard error, as a quantile's, cannot be pooled.
    plain = type(first._uncertainty).limits is Uncertainty.limits
    shared = (
        fact for fact in first._caption.facts if all(fact in r._caption.facts for r in listed)
    )
    pooled._caption = replace(
        first._caption,
        facts=(*shared, ("Imputations", str(len(listed)))),
        interval=first._caption.interval if plain else "wald",
    )
    pooled._pooled_with(listed, combine)
    return pooled


def _in_one_order(indexes: list[pd.Index]) -> bool:
    return all(each.equals(indexes[0]) or not each.isin(indexes[0]).all() for each in indexes)


def _check_one_analysis(results: list[Any]) -> None:
    captions = [(each._result if isinstance(each, FTest) else each)._caption for each in results]
    kinds = {
        (
            type(each),
            caption.title,
            *map(dict(caption.facts).get, ("Null value", "Line", "Quantile")),
        )
        for each, caption in zip(results, captions, strict=True)
    }
    if len(kinds) > 1:
        raise SurveyError(
            "combine needs the same analysis of each imputation, and these differ: in kind, in "
            "their line or null value, or because one lacks a level. To put different results "
            "together, use ps.concat."
        )
    if len({re.sub(r"\d", "", "; ".join(each.filters)) for each in captions}) > 1:
        warn("These results have different filters. Check that they describe one population.")
    if len(set(map(id, results))) < len(results):
        warn("One result is listed more than once, which hides the error of imputing.")
