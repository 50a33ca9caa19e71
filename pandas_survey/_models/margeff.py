"""statsmodels' marginal effects, in which each column counts as a variable of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._results.result import SurveyResult
from .._types import Floats, Ints
from .glm import Glm

ALIASES = {
    "dy/dx": "estimate",
    "Std. Err.": "std_err",
    "z": "t",
    "Pr(>|z|)": "pvalue",
    "Conf. Int. Low": "ci_lower",
    "Conf. Int. Hi.": "ci_upper",
    "Cont. Int. Hi.": "ci_upper",  # so spelt in statsmodels
}


class _EffectsFrame(pd.DataFrame):
    """A summary frame whose columns also answer to statsmodels' names for them."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list):
            return super().__getitem__([ALIASES.get(each, each) for each in key])
        return super().__getitem__(ALIASES.get(key, key) if isinstance(key, str) else key)


class MarginalEffects(SurveyResult):
    """Marginal effects, also under statsmodels' names."""

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the effects, as any result does. ``["dy/dx"]`` finds the estimates too."""
        return _EffectsFrame(super().summary_frame(alpha))

    @property
    def margeff(self) -> Floats:
        """The effects."""
        return self._values.copy()

    @property
    def margeff_se(self) -> Floats:
        """Their standard errors."""
        return self._errors()


@dataclass(frozen=True)
class ColumnEffects:
    """Each column's slope, or for the `discrete` terms the change from their reference level."""

    glm: Glm
    x: Floats
    discrete: list[slice]
    at_mean: bool

    @classmethod
    def of(cls, glm: Glm, terms: list[slice], at_mean: bool, dummy: bool) -> "ColumnEffects":
        """Find the terms whose columns are all 0 or 1."""
        x = glm.x.matrix.toarray()
        binary = (np.abs(x * (1 - x)) < 1e-9).all(axis=0) if dummy else np.zeros(x.shape[1], bool)
        return cls(glm, x, [columns for columns in terms if binary[columns].all()], at_mean)

    def _rows(self, f: Callable, slope: Callable, eta: Floats, weights: Floats) -> Floats:
        """Give f at each row; or its tangent at the mean row, whose average is f there."""
        if not self.at_mean:
            return f(eta)
        centre = np.array([weights @ eta / weights.sum()])
        return f(centre) + slope(centre) * (eta - centre)

    def values(self, beta: Floats, weights: Floats) -> Floats:
        """Give each row's effects."""
        link, eta = self.glm.link, self.x @ beta + self.glm.x.offset
        values = np.outer(self._rows(link.inverse_deriv, link.inverse_deriv2, eta, weights), beta)
        for columns in self.discrete:
            low = eta - self.x[:, columns] @ beta[columns]
            base = self._rows(link.inverse, link.inverse_deriv, low, weights)
            for j in range(columns.start, columns.stop):
                high = self._rows(link.inverse, link.inverse_deriv, low + beta[j], weights)
                values[:, j] = high - base
        return values

    def gradients(self, beta: Floats, shares: Floats, groups: list[Ints | slice]) -> list[Floats]:
        """Differentiate the averages."""
        return [self._gradient(beta, self.x[g], self.glm.x.offset[g], shares[g]) for g in groups]

    def _gradient(self, beta: Floats, x: Floats, offset: Floats, weights: Floats) -> Floats:
        link = self.glm.link
        if self.at_mean:
            x, offset, weights = (weights @ x)[None], np.array([weights @ offset]), np.ones(1)
        eta = x @ beta + offset
        gradients = (weights @ link.inverse_deriv(eta)) * np.eye(len(beta))
        gradients += np.outer((weights * link.inverse_deriv2(eta)) @ x, beta)
        for columns in self.discrete:
            low = eta - x[:, columns] @ beta[columns]
            for j in range(columns.start, columns.stop):
                rise = weights * link.inverse_deriv(low + beta[j])
                gradients[:, j] = (rise - weights * link.inverse_deriv(low)) @ x
                gradients[columns, j] = 0
                gradients[j, j] = rise.sum()
        return gradients
