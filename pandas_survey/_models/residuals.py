"""A fitted model's residuals, and how well it fits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import NotAvailable
from .._types import Floats
from .glm import Glm
from .goodness import Goodness
from .one_fit import OneFit


class Residuals(OneFit):
    """What follows from the fitted means."""

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._rows.index)

    def _glm(self, what: str) -> Glm:
        if not isinstance(equations := self._fit.equations, Glm):
            raise NotAvailable(f"{what} is defined for linear and generalized linear models only.")
        return equations

    @property
    def _mu(self) -> Floats:
        equations = self._fit.equations
        return equations.mean(self._fit.solution.theta, equations.x.basis, equations.x.offset)

    @property
    def resid_response(self) -> pd.Series:
        """The outcome less its fitted mean; for levels, each one's indicator less its chance."""
        equations, mu = self._fit.equations, self._mu
        if equations.levels is None:
            return self._by_row(equations.y - mu)
        return pd.DataFrame(
            np.eye(mu.shape[1])[equations.y] - mu, self._rows.index, equations.levels
        )

    resid = resid_response

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the root of the variance function, without survey weights."""
        return self.resid_response / np.sqrt(self._glm("resid_pearson").family.variance(self._mu))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed roots of each row's deviance, without survey weights."""
        glm = self._glm("resid_deviance")
        return self._by_row(glm.family.resid_dev(glm.y, self._mu))

    @property
    def resid_working(self) -> pd.Series:
        """The residuals on the scale of the link."""
        return self.resid_response * self._glm("resid_working").link.deriv(self._mu)

    def _goodness(self, what: str, linear: bool = False) -> Goodness:
        if linear and not self._fit.equations.is_linear:
            raise NotAvailable(f"{what} is defined for linear models only.")
        return Goodness(self._glm(what), self._mu, self._rows.weights)

    @property
    def rsquared(self) -> float:
        """The weighted share of the outcome's variance that a linear model explains."""
        return self._goodness("rsquared", linear=True).rsquared()

    @property
    def rsquared_adj(self) -> float:
        """The same, adjusted by the numbers of rows and coefficients."""
        return self._goodness("rsquared_adj", linear=True).rsquared(adjusted=True)

    @property
    def scale(self) -> float:
        """The dispersion: for a linear model, the population's residual variance."""
        return self._goodness("scale").scale()

    @property
    def deviance(self) -> float:
        """The deviance under weights scaled to a mean of 1. It has no chi-squared distribution."""
        return self._goodness("deviance").deviance()

    @property
    def null_deviance(self) -> float:
        """The same for a model of only a constant."""
        return self._goodness("null_deviance").null_deviance()
