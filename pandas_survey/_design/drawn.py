"""The design of a sample that a plan has drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import check_choice
from .._structure.joint import Joint, Moments
from .._structure.provenance import Provenance
from .._structure.sample import Sample
from .._structure.sampling import LONELY_RULES, Sampling
from .._structure.stage import Labels, Stage
from .._types import Floats, Ints
from .declare import with_method
from .design import SurveyDesign


def drawn_design(
    rows: pd.DataFrame,
    *,
    strata: tuple[Ints, pd.Index] | None,
    pi: Floats,
    joint: Joint,
    random_size: bool,
    population_pi: Moments | None,
    provenance: Provenance | None,
    lonely: str = "raise",
    method: str | None = None,
) -> SurveyDesign:
    """Make a one-stage design from arrays that need no checking.

    `rows` must be the caller's own copy. `strata` is each row's code into a named index of
    labels; a stratum may have no rows. `population_pi` is `Moments.of` the frame, by the same
    codes, as are the codes that a `SmoothPairs` kernel gets.
    """
    check_choice("lonely", lonely, LONELY_RULES)
    codes, labels, count = np.zeros(len(rows), np.intp), Labels(), 1
    if strata is not None:
        codes, count = strata[0], len(strata[1])
        labels = Labels(((strata[1], np.arange(count)),))
    stage = Stage(None, codes, np.zeros(count, np.intp), labels, Labels(), pi)
    if not random_size and population_pi is not None:
        stage = replace(stage, population=_equally_likely(stage, population_pi))
    declared = {"strata": labels.names} if labels.names else {}
    sampling = Sampling(
        1 / pi,
        rows.index,
        "yg",
        (stage,),
        lonely,
        joint,
        random_size,
        population_pi,
        provenance=provenance,
        declared=declared,
    )
    return SurveyDesign(Sample(rows, with_method(sampling, method)))


def _equally_likely(stage: Stage, frame: Moments) -> Floats | None:
    """Give the stratum sizes as an `fpc`, if all units drawn by chance in a stratum share a pi."""
    certain = np.bincount(stage.stratum[stage.certain], minlength=stage.strata)
    equal = np.allclose(
        frame.units * frame.squares, (stage.sampled - certain) ** 2, rtol=1e-9, atol=0
    )
    return frame.units + certain if equal else None
