"""Bounds that hold for every y (chapter 3 of the thesis)."""

from typing import NamedTuple

import numpy as np

from ...._errors import SurveyError
from ...inputs import nests
from ...laws.base import Law
from ...laws.moments import add_up
from .accuracy import Accuracy
from .estimators import Calibrated, Estimator, Fixed
from .forms import FactoredMatrix, tolerance


class Bounds(NamedTuple):
    """The least and the greatest value of a ratio."""

    lowest: float
    highest: float


def mse_ratio_bounds(own: FactoredMatrix, other: FactoredMatrix) -> Bounds:
    """Give the extreme eigenvalues of one form with respect to the other (Corollary 1)."""
    if not own.vanishes_on(other.null):
        reverse = " The reversed comparison has bounds." * other.vanishes_on(own.null)
        raise SurveyError(
            "The other strategy has no error for some y where this one has, so the ratio of "
            f"their MSEs has no upper bound.{reverse} better_than() says for which y each wins."
        )
    if len(other.root) == 0:
        raise SurveyError("Neither strategy ever has an error, so their MSEs have no ratio.")
    if len(own.root) == 0:
        return Bounds(0.0, 0.0)
    ratios = np.linalg.svd(own.root @ other.whitening, compute_uv=False) ** 2
    return Bounds(float(ratios[-1]) if len(own.root) == len(other.root) else 0.0, float(ratios[0]))


def exact_bias_ratio(accuracy: Accuracy) -> float:
    """Give the largest absolute bias over standard deviation (Theorem 8)."""
    if not accuracy.bias.any():
        return 0.0
    form = accuracy.variance_form
    if np.sum((accuracy.bias @ form.null) ** 2) > tolerance(len(accuracy.bias)):
        raise SurveyError(
            "For some y this strategy has a bias but no variance, so its bias ratio has no bound. "
            "For a given y, compare bias(y) with the root of variance(y)."
        )
    return float(np.linalg.norm(accuracy.bias @ form.whitening))


def cv_bias_ratio(estimator: Estimator, law: Law) -> float:
    """Give the root of the summed squared cvs of the ratios' denominators (Theorem 7)."""
    if (
        isinstance(estimator, Calibrated)
        and estimator.base is None
        and isinstance(estimator.fit_weights, Fixed)
        and estimator.x.shape[1] == 1
        and law.fixed_size
        and nests(law.strata, estimator.cells)
    ):
        cells, x = estimator.cells, estimator.x[:, 0]
        weights = estimator.fit_weights.values * estimator.instrument[:, 0]
        expected = add_up(cells, law.pi * weights * x, cells.max() + 1)[cells]
        totals = add_up(cells, x, cells.max() + 1)[cells]
        # Numerator and denominator must be unbiased, up to a common factor.
        if expected.all() and np.allclose(law.pi * weights * totals, expected, rtol=1e-9, atol=0):
            return float(np.sqrt(law.variance(weights * x / expected)))
    raise SurveyError(
        "The cv bound holds for ratios of Horvitz-Thompson totals, over the whole frame or stratum "
        'by stratum, in samples of fixed size: "general_ratio", "hajek", and "ratio" under equal '
        'probabilities. Use kind="exact".'
    )
