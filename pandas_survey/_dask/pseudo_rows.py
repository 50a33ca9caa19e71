"""Turn cells into a small sample that has the same estimates and variances as all the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns.doubts import doubt, doubting_once
from .._columns.labels import warn_of_near_twins
from .._design.declare import design
from .._design.keys import split
from .._errors import SurveyError, show
from .._structure.domains import Domains
from .._structure.replicates import ReplicateRule, ReplicateWeights
from .._structure.sample import Sample
from .._structure.sampling import Sampling
from .._terms.variable import Variable
from .._types import Floats
from .cells import Cells
from .levels import positions
from .reduction import Recipe, Reduction, outcome_name


def _labels(keys: pd.DataFrame, key: str, levels: dict[str, pd.Index]) -> Any:
    """Give a key's values, with the categories of all partitions if it has them."""
    if key not in levels:
        return keys[key].array
    return levels[key].array.take(positions(keys[key], levels[key]), allow_fill=True)


def _sampling(
    cells: Cells, levels: dict[str, pd.Index], recipe: Recipe, keywords: dict[str, Any]
) -> Sampling:
    """Declare the design on one row for each cell, which checks it as pandas would."""
    weights = cells.weights[:, 0]
    columns = {
        name: _labels(cells.keys, f"design {k}", levels) for k, name in enumerate(recipe.design)
    }
    if recipe.weights is not None:
        columns[recipe.weights] = weights
    frame = pd.DataFrame(columns, cells.keys.index)
    sampling = design(frame, **keywords, negative_weights=recipe.negative_weights)._sample.sampling
    return replace(
        sampling,
        weights=sampling.weights * (weights if recipe.weights is None else 1),
        copies=cells.count,
    )


@doubting_once
def reduced_sample(
    reduction: Reduction, recipe: Recipe, keywords: dict[str, Any], rule: ReplicateRule | None
) -> tuple[Sample, list[Variable]]:
    """Give the sample of pseudo-rows and its variables; cells outside keep the design whole."""
    inside, outside, levels = reduction.inside, reduction.outside, reduction.levels
    if inside is None:
        raise SurveyError("No row is in the domain. Check the frame and the filter.")
    rows, values, weights = inside.pseudo_rows()
    keys = inside.keys.iloc[rows]
    if rule is None:
        bare = replace(inside, centres=inside.centres[:, :0], deviations=inside.deviations[:, :0])
        every = bare if outside is None else Cells.joined([bare, outside])
        sampling = _sampling(every, levels, recipe, keywords)
    else:
        replicates = ReplicateWeights(weights[:, 1:], rule, (inside.low[rows], inside.high[rows]))
        copies = np.pad(inside.count, (0, len(rows) - len(inside.count)))
        sampling = Sampling(
            weights[:, 0],
            keys.index,
            "replicate",
            replicates=replicates,
            declared=keywords,
            copies=copies,
        )
    # Cells outside the domain borrow the first cell's keys, which are never read.
    own = np.arange(len(sampling.weights)) < len(rows)
    at = np.arange(len(own)) * own
    keys = keys.iloc[at]
    sample = Sample(pd.DataFrame(index=sampling.row_labels), sampling, Domains(own))
    if recipe.groups:
        by = [
            pd.Series(_labels(keys, f"group {k}", levels), name=name)
            for k, name in enumerate(recipe.groups)
        ]
        sample = split(sample, by, recipe.dropna, recipe.observed)
    variables = [
        _variable(keys, k, values[at, k], outcome_name(each), levels.get(f"level {k}"))
        for k, each in enumerate(recipe.outcomes)
    ]
    for key, message in reduction.doubts.items():
        doubt(key, message)
    return sample, variables


def _variable(
    keys: pd.DataFrame, k: int, values: Floats, name: Any, levels: pd.Index | None
) -> Variable:
    present = keys[f"present {k}"].to_numpy()
    numeric = keys[f"numeric {k}"].to_numpy()[present]
    if levels is None or (numeric.all() and numeric.any()):
        return Variable(name, values, present)
    if numeric.any():
        raise SurveyError(
            f"{show(name)} is numeric in some partitions and text in others. Set its dtype when "
            "reading."
        )
    codes = np.zeros(len(keys), np.intp)
    if present.any():
        codes[present] = positions(keys[f"level {k}"][present], levels)
    warn_of_near_twins(levels, name, "an outcome or factor", lambda: codes[present])
    return Variable(name, codes, present, levels)
