"""The contract between estimators and variance methods."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._errors import SurveyError
from .._types import Floats, Ints
from .domains import Domains
from .influence import Influence
from .rows import RowMatrix


def divide(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def reciprocal(values: Floats) -> Floats:
    """Invert, with zero for zero, so that an empty domain has no influence."""
    return np.nan_to_num(divide(np.ones(1), values))


def unless_vanished(after: Floats, before: Floats) -> Floats:
    """Mark as NaN a sum of which a replicate leaves only rounding error."""
    return np.where(np.abs(after) > 1e-11 * np.abs(before), after, np.nan)


class Statistic(ABC):
    """A function of the weights, estimated in each domain.

    Unless `domain_of` says otherwise, `params` runs through the domains once for each term.
    """

    params: Floats
    domains: Domains

    @property
    def domain_of(self) -> Ints:
        """The domain of each estimate."""
        return np.arange(len(self.params)) % self.domains.count

    @property
    def observed(self) -> Domains:
        """The rows of the domains that have every variable."""
        return self.domains

    @abstractmethod
    def influence(self) -> Influence:
        """Linearize the estimates."""

    def scatter(self, weights: Floats) -> Floats:
        """Give the weighted sum of squares of the influence values about their domain's mean."""
        inside = self.domains.zero_outside(weights)
        per_weight = reciprocal(self.domains.sum(inside))
        squares = []
        for block in self.influence().direct:
            mean = self.domains.sum(inside * block.value) * per_weight
            squares.append(
                self.domains.sum(inside * (block.value - self.domains.spread(mean)) ** 2)
            )
        return np.concatenate(squares)

    def as_means(self) -> list[tuple[Floats, Floats]]:
        """Write each term as a multiple, by domain, of the weighted mean of some values."""
        raise SurveyError('method="regression" is defined for means and totals only.')

    def wu_influence(self, g: float) -> Influence:
        """Give the scaled residuals whose variance is the member g of Wu's class."""
        raise SurveyError(
            f'method="wu" (g={g:g}) is defined for ratio_estimate and regression_estimate only.'
        )

    def as_ratio(self) -> tuple[Floats, Floats, float]:
        """Give weighted y and x, and the known total or mean of x that make a ratio estimate."""
        raise SurveyError(
            "This method is defined for a combined ratio_estimate of the whole sample."
        )


class Refitted(Statistic):
    """A statistic that must see every row again under other weights."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Rough number of operations in one refit."""

    @abstractmethod
    def refit(self, weights: Floats) -> Floats:
        """Give the change in the estimates under other weights."""


class OfSums(Statistic):
    """A smooth function of weighted sums."""

    @abstractmethod
    def sums(self) -> RowMatrix:
        """Give the columns whose weighted sums determine the estimates."""

    @abstractmethod
    def moved(self, shifts: Floats) -> Floats:
        """Give the change in the estimates for each row of shifts in those sums."""


@dataclass(frozen=True)
class Deletions:
    """What deleting one PSU does to the sums of one cell, for all such pairs that differ."""

    shifts: Floats  # a row for each deletion, a column for each sum
    cell: Ints
    group: Ints  # the stratum
    block: Ints  # the pair of stratum and cell
    copies: Ints  # PSUs that have this effect: those without rows in the cell are all alike


class OfCellSums(OfSums):
    """A function of sums within disjoint cells, so that a PSU only moves the cells it meets.

    The columns of `sums` run through the cells once for each sum.
    """

    @property
    def cell_domain(self) -> Ints:
        """The domain to which each cell contributes."""
        return np.arange(self.domains.count)

    @abstractmethod
    def change(self, shifts: Floats, cell: Ints) -> Floats:
        """Give the change in each term when the sums of one cell shift, a row for each shift."""

    def deleted(self, deletions: Deletions) -> Floats:
        """Give the change in each term for each deletion."""
        return self.change(deletions.shifts, deletions.cell)

    def moved(self, shifts: Floats) -> Floats:
        """Treat every cell of every row as a shift of its own."""
        rows, cells = len(shifts), self.domains.count
        by_cell = shifts.reshape(rows, -1, cells).transpose(0, 2, 1).reshape(rows * cells, -1)
        changes = self.change(by_cell, np.tile(np.arange(cells), rows))
        return changes.reshape(rows, cells, -1).transpose(0, 2, 1).reshape(rows, -1)
