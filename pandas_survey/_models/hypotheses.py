"""The hypotheses that statsmodels' tests of a model stand for, as constraint matrices."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._errors import SurveyError, first_few, show
from .._terms.regressors import ModelTerms
from .._types import Floats
from .equations import Equations


def _for_each_set(equations: Equations, rows: Floats) -> Floats:
    """Repeat constraints on the regressors' coefficients for each set of them."""
    return np.pad(np.kron(np.eye(equations.set_count), rows), ((0, 0), (0, len(equations.extra))))


def of_terms(equations: Equations, terms: ModelTerms) -> dict[str, Floats]:
    """Set each term's coefficients to zero."""
    every = np.eye(len(equations.x.names))
    return {term: _for_each_set(equations, every[at]) for term, at in terms.slices.items()}


def constant_only(equations: Equations) -> Floats:
    """Leave the model only the constant that its regressors span, if they do."""
    x, every = equations.x, np.eye(len(equations.x.names))
    if x.constant is None or not equations.has_constant:
        return _for_each_set(equations, every)
    constant = np.linalg.solve(x.r, x.constant)
    sizes = np.abs(constant) * np.linalg.norm(x.r, axis=0)
    constant, j = np.where(sizes > 1e-8, constant, 0), sizes.argmax()
    return _for_each_set(
        equations, np.delete(every - np.outer(constant / constant[j], every[j]), j, 0)
    )


def pairs_of_levels(
    equations: Equations, terms: ModelTerms, term: str, labels: Sequence[Any] | None
) -> tuple[Floats, list[str]]:
    """Take each later level of a factor less each earlier one, and name those differences."""
    if term not in terms.slices or not terms.is_factor(term) or equations.set_count > 1:
        factors = [name for name in terms.slices if terms.is_factor(name)]
        raise SurveyError(
            f"{show(term)} is not a factor on its own in a model of one equation. The model has "
            f"{first_few(factors) or 'none'}. Otherwise compare margins() with contrast()."
        )
    levels, coding = terms.coding(term)
    if labels is not None and len(labels) != len(levels):
        raise SurveyError(f"factor_labels needs one label for each of the {len(levels)} levels.")
    names = list(levels if labels is None else labels)
    i, j = np.transpose([*combinations(range(len(levels)), 2)])
    rows = (coding[j] - coding[i]) @ np.eye(len(equations.r))[terms.slices[term]]
    return rows, [f"{names[b]}-{names[a]}" for a, b in zip(i, j, strict=True)]
