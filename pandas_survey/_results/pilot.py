"""The sample size that a pilot says is needed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arrays.division import divide
from .._errors import SurveyError, check_number, first_few, warn
from .._structure.stage import CERTAIN
from .._types import Floats
from .._variance.forms import QuadraticForm
from .._variance.linearization import Linearized, between_units
from .._variance.stages import StageView, stage_views
from . import intervals
from .pooled import as_pooled


def sample_size(
    self: Any, *, margin: float | None = None, cv: float | None = None, alpha: float = 0.05
) -> pd.Series:
    """Find how large a sample of the same design would make each estimate this precise.

    The number of PSUs changes in proportion in every stratum. Certainty PSUs, the sample within a
    PSU, the response rate and the domain's share stay as they are.

    Parameters
    ----------
    margin : float, optional
        The half-width wanted of the t interval, in the estimate's own unit.
    cv : float, optional
        Or else the standard error wanted, as a share of the estimate.
    alpha : float, default 0.05
        One less the confidence level of `margin`.

    Returns
    -------
    pandas.Series
        The rows of the whole sample, with those outside the domain and any nonrespondents. NaN
        where no number of PSUs is enough.

    Examples
    --------
    >>> import pandas_survey as ps
    >>> design = ps.datasets.nhanes_adults()
    >>> design.groupby("sex").mean("obese").sample_size(margin=0.02).round(2)
    sex    term
    Men    obese    47673.0
    Women  obese    24266.0
    Name: sample_size, dtype: float64
    """
    if (margin is None) == (cv is None):
        raise SurveyError("Give the precision wanted as margin= or as cv=, and not both.")
    uncertainty, alpha = self._uncertainty, check_number("alpha", alpha, 0, 1)
    if len(uncertainty.roots) > 1:
        raise SurveyError("This result rests on several samples. Plan each from its own result.")
    sampling, df = uncertainty.root.estimate.sampling, uncertainty.df
    sampling.require_rows("sample_size")
    variances = np.where((self._errors() > 0) & (df > 0), self._errors() ** 2, np.nan)
    first = stage_views(sampling)[:1]
    pi = first[0].stage.of_rows(first[0].pi) if first else np.zeros(len(sampling.weights))
    shrinking = variances * (_share_that_shrinks(uncertainty) if pi.any() else 1)

    def is_enough(scale: Floats) -> Any:
        errors = np.sqrt(np.maximum(variances + shrinking * (1 / scale - 1), 0))
        if margin is None:
            return errors <= check_number("cv", cv, 0) * np.abs(self._values)
        return intervals.critical(scale * df, alpha) * errors <= check_number("margin", margin, 0)

    low, high = np.full((2, len(df)), [[1e-9], [1e12]])
    reached = is_enough(high)
    for _ in range(60):
        middle = np.sqrt(low * high)
        low, high = np.where(is_enough(middle), [low, middle], [middle, high])
    random = pi < CERTAIN
    fraction = pi[random].min(initial=1)  # the strata that are sampled least run out last
    if (beyond := ~np.isnan(variances) & (~reached | (high * fraction > 1))).any():
        warn(
            f"No number of PSUs makes {first_few(self._index[beyond])} that precise. Sample more "
            "within them, or ask for less."
        )
    elif (reached & (high * pi[random].max(initial=0) > 1)).any():
        warn("At that size some strata run out of units, so somewhat more will be needed.")
    rows = np.ceil(high * random.sum() * (1 - 1e-9)) + (~random).sum()
    return self._series(np.where(reached & ~beyond, rows, np.nan)).rename("sample_size")


def _share_that_shrinks(uncertainty: Any) -> Floats:
    """Divide the variance of sampling PSUs with replacement, which falls as 1 / n, by the whole."""
    rows = pooled.members[0] if (pooled := as_pooled(uncertainty)) else uncertainty
    estimate, matrix = rows.root.estimate, rows.jacobian
    views = stage_views(estimate.sampling, poisson=estimate.sampling.joint == "poisson")

    def forms(view: StageView) -> Any:
        return [QuadraticForm(view.unsampled)] if view.poisson else between_units(view)

    linearized = Linearized.of(estimate, views)
    first = replace(views[0], pi=1.0 * (views[0].pi >= CERTAIN))
    replaced = replace(linearized, views=[first], responses=[], second=None)
    return divide(
        *(each.covariance(forms).combined(matrix).variances() for each in (replaced, linearized))
    )
