"""Pool the results of one analysis over imputations."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._advice import advising
from .._errors import SurveyError, counted
from .._models.result import ModelResult
from .._results.ftest import FTest
from .._results.pooled import Pooled, as_pooled
from .._results.result import SurveyResult
from .._results.transformed import Transformed
from .._results.uncertainty import Uncertainty
from .alignment import aligned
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
    """
    listed: list[Any] = list(results) if pd.api.types.is_list_like(results) else [results]
    if not all(isinstance(each, SurveyResult | FTest) for each in listed):
        raise SurveyError("combine takes a list of results, one for each imputation.")
    check_count(len(listed))
    first = listed[0]
    if len({(type(each), _title(each)) for each in listed}) > 1:
        raise SurveyError(
            "combine needs the same analysis of each imputation, and these results are of "
            "different kinds. To put different results together, use ps.concat."
        )
    if isinstance(first, FTest):
        return first._hypothesis.tested(combine([each._result for each in listed]))  # type: ignore[return-value]
    if any(as_pooled(each._uncertainty) for each in listed):
        raise SurveyError("These results are already combined. Combine every imputation at once.")
    if isinstance(first._uncertainty, Transformed) and first._caption.reference is not None:
        raise SurveyError(
            "Combine the coefficients first, and then call transform() on the result."
        )
    index, values, members = aligned(listed)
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


def _title(result: SurveyResult | FTest) -> str:
    return result._hypothesis.title if isinstance(result, FTest) else result._caption.title
