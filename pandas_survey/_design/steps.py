"""Adding a weighting step to a design, to known totals or to those of a first phase."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from .._columns.lookup import as_list
from .._errors import SurveyError, show
from .._structure.adjustment import Adjustment
from .._structure.sample import Sample
from .._structure.sampling import Sampling
from .._types import (
    Bools,
    Floats,
)
from .._weighting.chain import adjusted
from .._weighting.first_phase import ToFirstPhase, are_estimated, estimated_totals, first_phase
from .estimators import Self, SurveyData


def refuse_filters(filters: Sequence[str]) -> None:
    """Refuse to weight a domain."""
    if filters:
        raise SurveyError(
            f"This changes the weights of the whole sample, but the design is filtered "
            f"({'; '.join(filters)}). Weight first, and filter afterwards."
        )


def whole(sample: Sample) -> Sample:
    """Refuse a filtered sample."""
    refuse_filters(sample.filters)
    return sample


def weighted_frame(design: SurveyData) -> tuple[pd.DataFrame, Floats, Bools]:
    sample = whole(design._sample)
    return sample.frame, sample.sampling.weights, sample.sampling.active


def with_sampling(design: Self, sampling: Sampling) -> Self:
    return type(design)(replace(design._sample, sampling=sampling))


def after(design: Self, step: Adjustment) -> Self:
    sampling = adjusted(design._sample.sampling, step)
    if not sampling.weights.any():
        raise SurveyError("The step leaves no row with weight. Check the totals.")
    return with_sampling(design, sampling)


def or_first_phase(design: SurveyData, totals: Any, counts: bool) -> Any:
    """Give a list of columns the totals that the first phase estimates."""
    frame, first = design._sample.frame, first_phase(design._sample.sampling)
    if first is None or isinstance(totals, Mapping | pd.Series):
        return totals
    return {name: estimated_totals(frame, first, name, counts) for name in as_list(totals)}


def to_totals(design: Self, totals: Any, step: Callable[..., Any]) -> Self:
    """Add a step, whose totals are either known or the first phase's estimates."""
    (frame, weights, active), first = weighted_frame(design), first_phase(design._sample.sampling)
    if first is not None and isinstance(totals, Mapping):
        estimated = [name for name in totals if are_estimated(frame, first, name, totals[name])]
        if estimated and len(estimated) == len(totals):
            return after(design, ToFirstPhase(step(frame, weights, first.active), first))
        for name in estimated:
            if _has_error(type(design)(Sample(frame, first)), name, totals[name]):
                raise SurveyError(
                    f"The totals of {show(name)} are the first phase's estimates, and the others "
                    "are not. Weight to the known totals before subsample(), and afterwards to "
                    "the first phase's estimates of them all."
                )
    return after(design, step(frame, weights, active))


def _has_error(first: Any, name: Any, totals: Any) -> bool:
    """Tell whether the first phase's totals vary, as the sizes of its strata do not."""
    keys = list(name) if isinstance(name, tuple) else name
    result = first.groupby(keys).size() if pd.api.types.is_list_like(totals) else first.total(name)
    return bool((result.cv > 1e-6).any())
