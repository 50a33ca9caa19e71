"""The weighting verbs, which `SurveyDesign` takes as its methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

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
from .._weighting.replicating import make_replicates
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


def poststratify(
    self: Self, by: Columns, totals: ControlTotals, *, merge: Mapping[Any, Any] | None = None
) -> Self:
    """Scale the weights of each cell to its known count.

    Parameters
    ----------
    by : column or list of columns
        Several columns are crossed.
    totals : mapping or pandas.Series
        The count of each cell, by label; by tuple where columns are crossed.
    merge : mapping, optional
        From a cell, such as an empty one, to the cell that it joins.

    Returns
    -------
    SurveyDesign
    """
    return _after(self, Poststratification(*_rows(self), by, totals, merge))


def rake(self: Self, margins: Mapping[Any, ControlTotals]) -> Self:
    """Match several margins at once, by factors that multiply.

    Parameters
    ----------
    margins : mapping
        From a column, or a tuple of crossed columns, to the count of each of its levels.

    Returns
    -------
    SurveyDesign
    """
    for name, counts in margins.items() if isinstance(margins, Mapping) else ():
        if not pd.api.types.is_list_like(counts):
            raise SurveyError(
                f"rake takes counts by level, but {show(name)} has one number. "
                'Use calibrate(distance="raking").'
            )
    return calibrate(self, margins, distance="raking")


def calibrate(
    self: Self,
    totals: Mapping[Any, ControlTotals],
    distance: Distance = "linear",
    bounds: tuple[float, float] | None = None,
) -> Self:
    """Change the weights as little as will make them give known totals.

    Parameters
    ----------
    totals : mapping
        From a numeric column to its total, or from a column of labels to its counts by
        level. The population size is matched only if these imply it.
    distance : {"linear", "raking", "logit"}, default "linear"
        Linear factors may be negative, and raking ones are positive.
    bounds : (float, float), optional
        The lowest and highest factor, on either side of 1. Linear and raking factors stop at
        them. ``"logit"`` needs them, and its factors approach them smoothly.

    Returns
    -------
    SurveyDesign
    """
    return _after(self, Calibration(*_rows(self), totals, distance, bounds))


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
    kind : {"jackknife", "brr", "fay", "bootstrap"}
        ``"jk1"`` and ``"jkn"`` also mean the delete-one-PSU jackknife.
    **options
        ``fay=`` for half-samples; ``replicates=`` and ``seed=`` for the bootstrap.

    Returns
    -------
    SurveyDesign
        With ``method="replicate"`` and this design's degrees of freedom.
    """
    sampling = self._sample.sampling
    if sampling.replicates is not None:
        raise SurveyError("The design already has replicate weights. See export_replicates().")
    replicates = make_replicates(sampling, kind, options, float(of_domains(sampling, Domains())[0]))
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
