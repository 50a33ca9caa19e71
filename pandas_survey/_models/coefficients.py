"""Model coefficients as statistics.

The statistic is the information matrix, held fixed, times theta. Its influence values are then the
plain scores, which need no copy of the regressors.
"""

from collections.abc import Sequence

import numpy as np

from .._arrays.influence import Influence
from .._arrays.rows import RowMatrix
from .._contract.statistic import OfCellSums, Refitted, Statistic
from .._structure.domains import Domains
from .._types import Floats, Ints
from .fit import Fit

MOST_PRODUCTS = 100_000_000


class _Scores(Statistic):
    def __init__(self, fits: Sequence[Fit], domains: Domains, weights: Floats) -> None:
        self.fits, self.domains = fits, domains
        # Groups that lack a level have fewer coefficients, and are padded with zeros.
        width, rows = max(len(fit.coefficients) for fit in fits), len(weights)
        self.params = np.zeros(width * domains.count)
        self.columns, self.factor = np.zeros((0, 0)), np.zeros(rows)
        if not isinstance(fits[0].rows, slice):
            self.columns = np.zeros((rows, width), order="F")
        for fit in fits:
            columns, factor = fit.equations.scores(fit.solution.theta, weights[fit.rows])
            self.factor[fit.rows] = 1 if factor is None else factor
            if isinstance(fit.rows, slice):
                self.columns = columns
            else:
                self.columns[fit.rows, : columns.shape[1]] = columns

    def influence(self) -> Influence:
        """Give the scores."""
        return Influence(RowMatrix(tuple(map(self.domains.block, self.columns.T)), self.factor))


class Coefficients(_Scores, Refitted):
    """Any model, fitted again for each replicate."""

    @property
    def cost(self) -> float:
        """Five iterations, each with a fixed overhead."""
        return sum(5e5 + len(f.equations.y) * (200.0 + f.equations.r.size) for f in self.fits)

    def refit(self, weights: Floats) -> Floats:
        """Start from the full sample's solution."""
        changes = np.zeros((self.columns.shape[1], self.domains.count))
        for fit in self.fits:
            change = fit.solution.information @ (fit.resolved(weights) - fit.solution.theta)
            changes[: len(change), fit.domain] = change
        return changes.ravel()


class LeastSquares(_Scores, OfCellSums):
    """One linear model, which is a function of sums, so that its jackknife is linear in n."""

    def sums(self) -> RowMatrix:
        """Give the scores, then the upper triangle of x x'."""
        x = self.columns.T
        products = [x[j] * x[k] for j, k in zip(*np.triu_indices(len(x)), strict=True)]
        return RowMatrix(tuple(map(self.domains.block, [*(x * self.factor), *products])))

    def change(self, shifts: Floats, cell: Ints) -> Floats:  # noqa: ARG002
        """Solve the shifted normal equations."""
        information = self.fits[0].solution.information
        width = len(information)
        j, k = np.triu_indices(width)
        gram = np.empty((len(shifts), width, width))
        gram[:, j, k] = gram[:, k, j] = shifts[:, width:] + information[j, k]
        singular = np.abs(np.linalg.eigvalsh(gram)).min(axis=1) < 1e-11 * np.abs(information).max()
        gram[singular] = information
        change = np.linalg.solve(gram, shifts[:, :width, None])[:, :, 0] @ information
        return np.where(singular[:, None], np.nan, change)


def as_statistic(fits: Sequence[Fit], domains: Domains, weights: Floats) -> Statistic:
    """Choose the representation that replicates fastest."""
    equations = fits[0].equations
    small = len(weights) * equations.r.size <= MOST_PRODUCTS
    from_sums = equations.is_linear and domains.count == 1 and small
    return (LeastSquares if from_sums else Coefficients)(fits, domains, weights)
