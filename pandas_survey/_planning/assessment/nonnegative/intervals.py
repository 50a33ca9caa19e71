"""The alpha for which each matrix A + alpha E in a stack is nonnegative definite."""

import math
from typing import TypeAlias

import numpy as np
import scipy

from ...._types import Floats

# The lower end exceeds the upper one when there is no such alpha.
Interval: TypeAlias = tuple[float, float]
EMPTY = math.inf, -math.inf
SLACK = 1e-12


def contrast_forms(weights: Floats) -> Floats:
    """Write sums of weighted squared differences as matrices, leaving out the constant vector."""
    contrasts = scipy.linalg.helmert(weights.shape[1])
    laplacians = weights.sum(axis=2)[:, :, None] * np.eye(weights.shape[1]) - weights
    return contrasts @ laplacians @ contrasts.T


def sufficient_limits(fixed: Floats, varying: Floats) -> dict[str, Floats]:
    """Bound each matrix by its extreme eigenvalues: the six cases of section 6.2 of the thesis."""
    least = np.linalg.eigvalsh(fixed)[:, 0]
    t, r = np.linalg.eigvalsh(varying)[:, [0, -1]].T
    with np.errstate(divide="ignore", invalid="ignore"):
        by_t, by_r = -least / t, -least / r
    cases = [least >= 0, t > 0, r < 0]
    lower = np.select(cases, [np.where(r > 0, by_r, -np.inf), by_t, -np.inf], np.nan)
    upper = np.select(cases, [np.where(t < 0, by_t, np.inf), np.inf, by_r], np.nan)
    return {"lambda_min": least, "r": r, "t": t, "lower": lower, "upper": upper}


def narrow(interval: Interval, fixed: Floats, varying: Floats) -> Interval:
    """Shrink an interval to exactly the alpha that suit every matrix.

    Each direction v demands v' A v + alpha v' E v >= 0. Cutting by the worst direction at an end
    of the interval is a Newton step on the least eigenvalue, which is concave in alpha.
    """
    size = np.abs(fixed).max(axis=(1, 2))
    extremes = np.linalg.eigh(varying)[1]
    for directions in (extremes[..., 0], extremes[..., -1], np.linalg.eigh(fixed)[1][..., 0]):
        interval = _cut(interval, fixed, varying, directions)
    for end in (0, 1):
        rows = np.arange(len(fixed))
        while len(rows) and interval[0] <= interval[1] and math.isfinite(interval[end]):
            values, vectors = np.linalg.eigh(fixed[rows] + interval[end] * varying[rows])
            failing = values[:, 0] < -SLACK * (size[rows] + np.abs(values).max(axis=1))
            rows = rows[failing]
            interval = _cut(interval, fixed[rows], varying[rows], vectors[failing, :, 0])
    return interval


def _cut(interval: Interval, fixed: Floats, varying: Floats, directions: Floats) -> Interval:
    level, slope = (np.einsum("si,sij,sj->s", directions, m, directions) for m in (fixed, varying))
    if np.any((slope == 0) & (level < -SLACK * np.abs(fixed).max(axis=(1, 2), initial=0))):
        return EMPTY
    lower = np.max(-level[slope > 0] / slope[slope > 0], initial=interval[0])
    upper = np.min(-level[slope < 0] / slope[slope < 0], initial=interval[1])
    return float(lower), float(upper)
