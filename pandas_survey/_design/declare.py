"""Declare a design on a frame."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns.lookup import snapshot
from .._errors import SurveyError, check_choice, warn
from .._structure.joint import NEED_FRAME, read_joint, read_population_pi
from .._structure.nesting import read_stages
from .._structure.replicates import (
    ReplicateWeights,
    check_sizes,
    read_matrix,
    read_rule,
    replicate_names,
)
from .._structure.sample import Sample
from .._structure.sampling import LONELY_RULES, Sampling, implied_weights, read_weights
from .._variance.methods import METHODS
from .design import SurveyDesign


def _rows(frame: pd.DataFrame) -> pd.DataFrame:
    if not len(frame):
        raise SurveyError(
            "The frame has no rows. Declare the design on the whole sample, and filter afterwards."
        )
    return snapshot(frame)


def given(**keywords: Any) -> dict[str, Any]:
    """Keep a copy of the keywords that have a value."""
    return {
        keyword: copy.deepcopy(value) for keyword, value in keywords.items() if value is not None
    }


def design(
    frame: pd.DataFrame,
    *,
    strata: Any = None,
    clusters: Any = None,
    weights: Any = None,
    pi: Any = None,
    fpc: Any = None,
    joint: Any = None,
    population_pi: Any = None,
    lonely: str = "raise",
    method: str | None = None,
    negative_weights: bool = False,
) -> SurveyDesign:
    """Validate a declaration; `SurveyAccessor.design` documents it."""
    check_choice("lonely", lonely, LONELY_RULES)
    frame = _rows(frame)
    stages = read_stages(frame, strata, clusters, pi, fpc)
    if weights is not None:
        values = read_weights(frame, weights, negative_weights)
    elif any(stage.probability is not None for stage in stages):
        values = implied_weights(stages, len(frame))
    else:
        warn(
            "None of weights, pi and fpc was declared, so every weight is 1 and totals are "
            "sample sums."
        )
        values = np.ones(len(frame))
    declared = given(
        strata=strata,
        clusters=clusters,
        weights=weights,
        pi=pi,
        fpc=fpc,
        joint=joint if isinstance(joint, str) else None,
        lonely=None if lonely == "raise" else lonely,
    )
    sampling = Sampling(values, frame.index, "taylor", stages, lonely, declared=declared)
    if population_pi is not None:
        sampling = replace(
            sampling,
            moments=read_population_pi(population_pi, stages[0], sampling.psu_probability()),
        )
    if joint is not None:
        sampling = replace(
            sampling, joint=read_joint(joint, stages[0], sampling.psu_probability(), frame.index)
        )
    sampling = replace(sampling, random_size=sampling.joint == "poisson")
    counted = sampling.joint == "hartley_rao_pair" and stages[0].population is not None
    if sampling.joint in NEED_FRAME and sampling.moments is None and not counted:
        raise SurveyError(
            f"joint={joint!r} needs the probabilities of the whole frame. Declare population_pi=, "
            'or use joint="overton".'
        )
    return SurveyDesign(Sample(frame, with_method(sampling, method)))


def with_method(sampling: Sampling, method: str | None) -> Sampling:
    """Set the default variance method."""
    if method is None:
        unequal = sampling.stages[0].pi is not None
        method = "ht" if sampling.random_size else "yg" if unequal else "taylor"
    check_choice("method", method, [name for name in METHODS if name != "replicate"])
    return replace(sampling, method=method)


def replicate_design(
    frame: pd.DataFrame,
    *,
    weights: Any,
    replicates: Any,
    kind: str,
    fay: float | None = None,
    scale: Any = None,
    center: str = "estimate",
    df: float | None = None,
    negative_weights: bool = False,
) -> SurveyDesign:
    """Validate a declaration; `SurveyAccessor.replicate_design` documents it."""
    frame = _rows(frame)
    values = read_weights(frame, weights, negative_weights)
    names = replicate_names(frame.columns, replicates, weights)
    rule = read_rule(len(names), kind, fay, scale, center, df)
    matrix = read_matrix(frame, names)
    check_sizes(values, matrix, names)
    declared = given(weights=weights, replicates=names, kind=kind, fay=fay)
    return SurveyDesign(
        Sample(
            frame,
            Sampling(
                values,
                frame.index,
                "replicate",
                replicates=ReplicateWeights(matrix, rule),
                declared=declared,
            ),
        )
    )
