"""A solved model in one domain, and the degrees of freedom of what is estimated from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .._results.uncertainty import OfContrasts, least_by_column
from .._types import Bools, Floats, Ints, Matrix
from .equations import Equations, Solution


@dataclass(frozen=True)
class Fit:
    """A model fitted in one domain."""

    domain: int
    rows: Ints | slice
    equations: Equations
    solution: Solution
    lone: Floats  # columns: the directions of theta that rest on a single PSU

    def for_users(self, theta: Floats) -> Floats:
        """Turn a vector, or columns, of theta into the formula's own parameters."""
        return scipy.linalg.solve_triangular(self.equations.r, theta, check_finite=False)

    @cached_property
    def coefficients(self) -> Floats:
        """The formula's own parameters."""
        return self.for_users(self.solution.theta)

    @property
    def diverging(self) -> Bools:
        """The parameters that separation drives to infinity."""
        if self.solution.status != "separated":
            return np.zeros(len(self.coefficients), dtype=bool)
        drift = np.abs(self.for_users(self.solution.step)) * np.linalg.norm(
            self.equations.r, axis=0
        )
        return drift >= 1e-5 * drift.max()

    @property
    def bread(self) -> Floats:
        """The map from summed scores to the parameters; NaN for any that diverges."""
        bread = self.for_users(np.linalg.pinv(np.nan_to_num(self.solution.information), 1e-15))
        unknown = self.diverging[:, None] | np.isnan(self.solution.information).any()
        return np.where(unknown, np.nan, bread)

    def resolved(self, weights: Floats) -> Floats:
        """Solve again under a replicate's weights of all rows; NaN where it has no solution."""
        again = self.equations.solve(weights[self.rows], 50, self.solution.theta)
        return again.theta if again.status == "converged" else again.theta * np.nan

    def on_lone_psus(self, gradients: Floats, least: float = 1e-12) -> Floats:
        """Give how rows of gradients in the parameters load on `lone`.

        A row counts if those directions hold more than this share of its model variance.
        """
        if not self.lone.size:
            return np.zeros((len(gradients), 0))
        in_theta = scipy.linalg.solve_triangular(
            self.equations.r, np.nan_to_num(gradients).T, trans="T"
        ).T
        loads = in_theta @ self.lone
        squares = (in_theta**2).sum(axis=1, keepdims=True)
        matter = (loads**2).sum(axis=1, keepdims=True) > least * squares
        return np.where(matter & (loads**2 > 1e-20 * squares), loads, 0)


@dataclass(frozen=True)
class Fitted(OfContrasts):
    """Functions of a model's parameters, on its residual degrees of freedom."""

    spent: Floats  # by the model of each row
    lone: Matrix  # directions that rest on a single PSU, by rows

    def df_of(self, matrix: Matrix, residual: bool = True) -> Floats:
        """Leave none to a combination in which a single PSU's error does not cancel."""
        df = self.df_of_model(matrix, residual)
        if not self.lone.shape[0]:
            return df
        net, gross = abs(self.lone @ matrix).sum(axis=0), (abs(self.lone) @ abs(matrix)).sum(axis=0)
        return np.where(net > 1e-6 * gross, 0.0, df)

    def df_of_model(self, matrix: Matrix, residual: bool = True) -> Floats:
        """Give the design's degrees of freedom, less those that the coefficients take."""
        df = super().df_of(matrix, residual)
        if residual and self.root.df_is_counted:
            df = np.maximum(df + least_by_column(matrix, -self.spent), 0)
        return df
