"""The widest conditions on v under which v' D v is nonnegative (chapters 4 and 5 of the thesis).

Corollary 2 and Theorem 11 have one shape. Split v into orthogonal parts, a *small* one and a
*large* one. If D + kappa P_small - gamma P_large is nonnegative definite, then v' D v >= 0 whenever
|small|^2 <= (gamma / kappa) |large|^2. By the S-lemma the best such ratio cannot be improved, so
it also reproduces the closed forms of Theorems 12 and 14 to 16.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._types import Floats, Ints


class Threshold(NamedTuple):
    """A `limit` that a statistic must be "below" or "above", with the thesis's two constants."""

    side: str
    limit: float
    multiplier: float
    eigenvalue: float


def cv_thresholds(difference: Floats, noise: float) -> Iterator[Threshold]:
    """Find limits on the coefficient of variation of v (Corollary 2)."""
    units = len(difference)
    rotated = _rotate(difference, np.ones((units, 1)))
    for side, multiplier, eigenvalue in _both_sides(rotated, 1, noise):
        ratio = eigenvalue / (multiplier - eigenvalue)
        yield Threshold(side, float(np.sqrt(ratio * units / (units - 1))), multiplier, eigenvalue)


def share_thresholds(difference: Floats, groups: Ints, noise: float) -> Iterator[Threshold]:
    """Find limits on the share of the variation of v that lies within groups (Theorem 11)."""
    count = groups.max() + 1
    spanning = np.column_stack([np.ones(len(groups)), groups[:, None] == np.arange(1, count)])
    rotated = _rotate(difference, spanning)
    # The share says nothing of the mean of v, so the worst mean must do no harm.
    level, coupling, rest = rotated[0, 0], rotated[0, 1:], rotated[1:, 1:]
    if level > noise:
        rest = rest - np.outer(coupling, coupling) / level
    elif np.abs(rotated[0]).max() > noise:
        return
    for side, multiplier, eigenvalue in _both_sides(rest, count - 1, noise):
        yield Threshold(side, eigenvalue / multiplier, multiplier, eigenvalue)


def _rotate(matrix: Floats, leading: Floats) -> Floats:
    """Change to an orthonormal basis whose first vectors span the leading columns in turn."""
    basis = np.linalg.qr(leading, mode="complete")[0]
    return basis.T @ matrix @ basis


def _both_sides(matrix: Floats, few: int, noise: float) -> Iterator[tuple[str, float, float]]:
    """Take the first `few` coordinates as the large part, and then as the small one."""
    if not 0 < few < len(matrix):
        return
    head = matrix[:few, :few]
    values, vectors = np.linalg.eigh(matrix[few:, few:])
    coupling = vectors.T @ matrix[few:, :few]

    def least(shift: float) -> tuple[float, bool]:
        """Give the Schur complement's least eigenvalue, and whether that over |shift| is rising."""
        solved = coupling / (values + shift)[:, None]
        lows, directions = np.linalg.eigh(head - coupling.T @ solved)
        slope = np.sum((solved @ directions[:, 0]) ** 2)
        return float(lows[0]), bool(np.sign(shift) * (slope * shift - lows[0]) > 0)

    def best(low: float, high: float) -> tuple[float, float]:
        for _ in range(120):
            if not low < (middle := (low + high) / 2) < high:
                break
            low, high = (middle, high) if least(middle)[1] else (low, middle)
        return high, least(high)[0]

    if np.linalg.eigvalsh(head)[0] > noise:
        low = max(-float(values[0]), 0.0)
        high = low + float(np.abs(matrix).max())
        while least(high)[1]:
            high *= 2
        kappa, gamma = best(low, high)
        if kappa > noise and gamma > 0:
            yield "below", kappa + gamma, gamma
    if values[0] > noise:
        gamma, kappa = (-each for each in best(-float(values[0]), 0.0))
        if kappa > noise and gamma > 0:
            yield "above", kappa + gamma, kappa
