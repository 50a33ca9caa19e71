"""The weighting verbs, which `SurveyDesign` takes as its methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import pandas as pd

from .._columns.lookup import as_list
from .._errors import SurveyError, show
from .._structure.adjustment import Adjustment
from .._structure.domains import Domains
from .._structure.sample import Sample
from .._structure.sampling import Sampling
from .._types import (
    Bools,
    Column,
    Columns,
    ControlTotals,
    Distance,
    Floats,
    ResamplingKind,
    ResamplingOptions,
)
from .._variance.freedom import of_domains
from .._weighting.calibration import Calibration
from .._weighting.chain import adjusted
from .._weighting.classes import Nonresponse, Poststratification
from .._weighting.first_phase import ToFirstPhase, are_estimated, estimated_totals, first_phase
from .._weighting.replicating import make_replicates
from .._weighting.subsampling import subsampling
from .._weighting.trimming import Trimming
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


def _rows(design: SurveyData) -> tuple[pd.DataFrame, Floats, Bools]:
    sample = whole(design._sample)
    return sample.frame, sample.sampling.weights, sample.sampling.active


def _with_sampling(design: Self, sampling: Sampling) -> Self:
    return type(design)(replace(design._sample, sampling=sampling))


def _after(design: Self, step: Adjustment) -> Self:
    sampling = adjusted(design._sample.sampling, step)
    if not sampling.weights.any():
        raise SurveyError("The step leaves no row with weight. Check the totals.")
    return _with_sampling(design, sampling)


def _or_first_phase(design: SurveyData, totals: Any, counts: bool) -> Any:
    """Give a list of columns the totals that the first phase estimates."""
    frame, first = design._sample.frame, first_phase(design._sample.sampling)
    if first is None or isinstance(totals, Mapping | pd.Series):
        return totals
    return {name: estimated_totals(frame, first, name, counts) for name in as_list(totals)}


def _to_totals(design: Self, totals: Any, step: Callable[..., Any]) -> Self:
    """Add a step, whose totals are either known or the first phase's estimates."""
    (frame, weights, active), first = _rows(design), first_phase(design._sample.sampling)
    if first is not None and isinstance(totals, Mapping):
        estimated = [name for name in totals if are_estimated(frame, first, name, totals[name])]
        if estimated and len(estimated) == len(totals):
            return _after(design, ToFirstPhase(step(frame, weights, first.active), first))
        for name in estimated:
            if _has_error(type(design)(Sample(frame, first)), name, totals[name]):
                raise SurveyError(
                    f"The totals of {show(name)} are the first phase's estimates, and the others "
                    "are not. Weight to the known totals before subsample(), and afterwards to "
                    "the first phase's estimates of them all."
                )
    return _after(design, step(frame, weights, active))


def _has_error(first: Any, name: Any, totals: Any) -> bool:
    """Tell whether the first phase's totals vary, as the sizes of its strata do not."""
    keys = list(name) if isinstance(name, tuple) else name
    result = first.groupby(keys).size() if pd.api.types.is_list_like(totals) else first.total(name)
    return bool((result.cv > 1e-6).any())


def subsample(
    self: Self,
    selected: Column,
    strata: Columns | None = None,
    pi: Column | None = None,
    *,
    clusters: Columns | None = None,
    joint: Literal["hajek", "poisson"] | None = None,
) -> Self:
    """Declare a second phase: some of the sample's rows were kept, and measured further.

    Parameters
    ----------
    selected : boolean or 0/1 column
        The rows that were kept.
    strata : column or list of columns, optional
        The classes within which they were drawn, known for every row of the first phase. Several
        columns are crossed.
    pi : column, optional
        The chance of being kept, given the first phase. Without it, each class is a simple random
        sample.
    clusters : column or list of columns, optional
        Groups of rows, such as households, that were kept or left as a whole.
    joint : {"hajek", "poisson"}, optional
        With `pi`, whether each class kept a fixed number, or rows were kept independently. The
        default is the first where `pi` adds up to the number kept in every class.

    Returns
    -------
    SurveyDesign
        The other rows stay in it, with a weight of zero.
    """
    sample = whole(self._sample)
    step = subsampling(sample.frame, sample.sampling, selected, strata, pi, clusters, joint)
    return _after(self, step)


def poststratify(
    self: Self,
    by: Columns,
    totals: ControlTotals | None = None,
    *,
    merge: Mapping[Any, Any] | None = None,
) -> Self:
    """Scale the weights of each cell to its known count.

    Parameters
    ----------
    by : column or list of columns
        Several columns are crossed.
    totals : mapping or pandas.Series
        The count of each cell, by label; by tuple where columns are crossed. After `subsample`,
        leave it out for the first phase's estimates.
    merge : mapping, optional
        From a cell, such as an empty one, to the cell that it joins.

    Returns
    -------
    SurveyDesign
    """
    key = tuple(by) if isinstance(by, list) else by
    if totals is None:
        totals = estimated_totals(self._sample.frame, first_phase(self._sample.sampling), key, True)
    return _to_totals(
        self, {key: totals}, partial(Poststratification, by=by, totals=totals, merge=merge)
    )


def rake(self: Self, margins: Mapping[Any, ControlTotals] | Sequence[Column]) -> Self:
    """Match several margins at once, by factors that multiply.

    Parameters
    ----------
    margins : mapping, or list of columns
        From a column, or a tuple of crossed columns, to the count of each of its levels. After
        `subsample`, a list of columns takes the counts from the first phase.

    Returns
    -------
    SurveyDesign
    """
    margins = _or_first_phase(self, margins, counts=True)
    for name, counts in margins.items() if isinstance(margins, Mapping) else ():
        if not pd.api.types.is_list_like(counts):
            raise SurveyError(
                f"rake takes counts by level, but {show(name)} has one number. "
                'Use calibrate(distance="raking").'
            )
    return calibrate(self, margins, distance="raking")


def calibrate(
    self: Self,
    totals: Mapping[Any, ControlTotals] | Sequence[Column],
    distance: Distance = "linear",
    bounds: tuple[float, float] | None = None,
) -> Self:
    """Change the weights as little as will make them give known totals.

    Parameters
    ----------
    totals : mapping, or list of columns
        From a numeric column to its total, or from a column of labels to its counts by
        level. The population size is matched only if these imply it. After `subsample`, a list
        of columns takes the totals from the first phase.
    distance : {"linear", "raking", "logit"}, default "linear"
        Linear factors may be negative, and raking ones are positive.
    bounds : (float, float), optional
        The lowest and highest factor, on either side of 1. Linear and raking factors stop at
        them. ``"logit"`` needs them, and its factors approach them smoothly.

    Returns
    -------
    SurveyDesign
    """
    given = _or_first_phase(self, totals, counts=False)
    return _to_totals(
        self, given, partial(Calibration, totals=given, distance=distance, bounds=bounds)
    )


def adjust_nonresponse(self: Self, responded: Column, by: Columns | None = None) -> Self:
    """Move the weight of nonrespondents to the respondents of their class.

    Parameters
    ----------
    responded : boolean or 0/1 column
    by : column or list of columns, optional
        The classes; a single one by default.

    Returns
    -------
    SurveyDesign
        Nonrespondents stay in it, with a weight of zero.
    """
    return _after(self, Nonresponse(*_rows(self), responded, by))


def trim(self: Self, lower: float | None = None, upper: float | None = None) -> Self:
    """Bound the weights, and spread the excess over the rest in proportion to them.

    Parameters
    ----------
    lower, upper : float, optional
        Bounds on the weights themselves. Weights of zero stay zero.

    Returns
    -------
    SurveyDesign
    """
    return _after(self, Trimming(whole(self._sample).sampling.weights, lower, upper))


def to_replicates(self: Self, kind: ResamplingKind, **options: Unpack[ResamplingOptions]) -> Self:
    """Write out replicate weights, each put through the design's weighting steps.

    Parameters
    ----------
    kind : {"jackknife", "brr", "fay", "bootstrap", "sdr"}
        ``"jk1"`` and ``"jkn"`` also mean the delete-one-PSU jackknife. ``"sdr"`` replicates the
        successive differences of ``method="successive"``.
    **options
        ``fay=`` for half-samples; ``replicates=`` and ``seed=`` for the bootstrap;
        ``order_by=``, ``circular=`` and ``replicates=`` for successive differences.

    Returns
    -------
    SurveyDesign
        With ``method="replicate"`` and this design's degrees of freedom.
    """
    sampling = self._sample.sampling
    if sampling.replicates is not None:
        raise SurveyError("The design already has replicate weights. See export_replicates().")
    df = float(of_domains(sampling, Domains())[0])
    replicates = make_replicates(self._sample, kind, options, df)
    return _with_sampling(self, replace(sampling, replicates=replicates, method="replicate"))


def export_replicates(self: SurveyData) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the weights of a replicate design, and the keywords that declare them again.

    Returns
    -------
    weights : pandas.DataFrame
        Columns ``weight``, ``replicate_1``, ``replicate_2``, ... for every row of the sample.
    keywords : dict
        Plain values for ``replicate_design(**keywords)``, fit to be saved as JSON.
    """
    sampling = self._sample.sampling
    if sampling.replicates is None:
        raise SurveyError("The design has no replicate weights. Call to_replicates() first.")
    rule = sampling.replicates.rule
    names = [f"replicate_{k + 1}" for k in range(len(rule.scale))]
    frame = pd.DataFrame(sampling.replicates.matrix, sampling.row_labels.copy(), names, copy=True)
    frame.insert(0, "weight", sampling.weights.copy())
    keywords = {
        "weights": "weight",
        "replicates": r"replicate_\d+",
        "kind": rule.kind,
        "center": rule.center,
        "df": rule.df,
    }
    own = {"fay": {"fay": rule.fay}, "other": {"scale": rule.scale.tolist()}}
    if (sampling.weights < 0).any():
        keywords["negative_weights"] = True
    return frame, keywords | own.get(rule.kind, {})
