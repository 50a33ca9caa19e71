"""How well a generalized linear model fits, with the weights scaled to a mean of 1."""

from dataclasses import dataclass

import numpy as np

from .._arrays.coded import CodedMatrix
from .._terms.variable import Variable
from .._types import Floats
from .basis import Regressors
from .glm import Glm


@dataclass(frozen=True)
class Goodness:
    """A model, its fitted means and its rows' weights."""

    glm: Glm
    mu: Floats
    weights: Floats

    @property
    def _rows(self) -> int:
        return int(np.count_nonzero(self.weights))

    def _sum(self, values: Floats) -> float:
        return float(self._rows * (self.weights @ values) / self.weights.sum())

    @property
    def _residual_rows(self) -> float:
        return self._rows - len(self.glm.r) or np.nan

    def deviance(self, mu: Floats | None = None) -> float:
        """Add up the rows' deviances at some means; by default the fitted ones."""
        return self._sum(self.glm.family.resid_dev(self.glm.y, self.mu if mu is None else mu) ** 2)

    def null_deviance(self) -> float:
        """Give the deviance of a constant, with the model's offset."""
        glm = self.glm
        x = Regressors.of(
            CodedMatrix.of(np.ones((len(glm.y), 1))), ["Intercept"], glm.x.offset, self.weights
        )
        null = Glm(glm.family, Variable(glm.outcome, glm.y), x)
        return self.deviance(null.mean(null.solve(self.weights, 100).theta, x.basis, x.offset))

    def scale(self) -> float:
        """Give Pearson's dispersion; 1 for the families in which statsmodels fixes it."""
        if self.glm.kind in ("Binomial", "Poisson", "NegativeBinomial"):
            return 1.0
        squares = (self.glm.y - self.mu) ** 2 / self.glm.family.variance(self.mu)
        return self._sum(squares) / self._residual_rows

    def rsquared(self, adjusted: bool = False) -> float:
        """Give the share of the outcome's variance that a linear model explains."""
        y, constant = self.glm.y, self.glm.x.spans_constant
        left = self._sum((y - self.mu) ** 2) / self._sum(
            (y - constant * self._sum(y) / self._rows) ** 2
        )
        return 1 - left * ((self._rows - constant) / self._residual_rows if adjusted else 1)
