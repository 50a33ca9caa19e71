"""Linear and generalized linear models, fitted by Fisher scoring."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays.chunks import chunks
from .._errors import SurveyError, first_few, show
from .._terms.variable import Variable
from .._types import Floats
from .basis import Regressors
from .equations import Equations, Scores

Factors = tuple[Floats, Floats]  # of each row, in the score and in the information

COUNTING_FAMILIES = ("Binomial", "Poisson", "NegativeBinomial", "Tweedie")
# Under these links the expected information is the observed one.
CANONICAL = {
    "Gaussian": "Identity",
    "Binomial": "Logit",
    "Poisson": "Log",
    "Gamma": "InversePower",
    "InverseGaussian": "InverseSquared",
}
TITLES = {
    ("Gaussian", "Identity"): "Linear model",
    ("Binomial", "Logit"): "Logit model",
    ("Binomial", "Probit"): "Probit model",
    ("Poisson", "Log"): "Poisson model",
}


class Glm(Equations):
    """Quasi-likelihood scores x (y - mu) mu' / V(mu), for a statsmodels family and link."""

    algorithm = "Fisher scoring"
    remedy = "Raise maxiter=, or choose another link."

    def __init__(self, family: Any, outcome: Variable, x: Regressors) -> None:
        self.family, self.link = family, family.link
        self.kind, link = type(family).__name__, type(family.link).__name__
        super().__init__(*_numeric_outcome(outcome, self.kind), x)
        self.title = TITLES.get((self.kind, link), "Generalized linear model")
        self.is_linear = self.title == "Linear model"
        self.facts = () if self.is_linear else (("Family", f"{self.kind}, {link.lower()} link"),)
        self.can_separate = self.kind in COUNTING_FAMILIES
        self.uses_expected_information = CANONICAL.get(self.kind) != link
        with np.errstate(all="ignore"):
            size = np.abs(self._first_guess(self.y[:: len(self.y) // 999 + 1])).mean()
        if np.isfinite(size):
            self.least_size = float(size)

    def _first_guess(self, y: Floats) -> Floats:
        return self.link(self.family.starting_mu(y))

    def _factors(self, eta: Floats, y: Floats) -> Factors:
        """Give each row's factor in the score and in the expected information."""
        with np.errstate(all="ignore"):
            mu, rise = self.link.inverse(eta), self.link.inverse_deriv(eta)
            gain = rise / self.family.variance(mu)
            if self.kind == "Binomial":
                # Logit's derivative overflows far out, where it is zero.
                gain = np.where((mu < 0) | (mu > 1), np.nan, np.nan_to_num(gain))
                rise = np.nan_to_num(rise)
            elif self.kind != "Gaussian":
                gain = np.where(mu < 0, np.nan, gain)
            return (y - mu) * gain, rise * gain

    def _expected(self, theta: Floats, run: slice) -> Factors:
        return self._factors(self.predictor(theta, run), self.y[run])

    def _observed(self, theta: Floats, run: slice) -> Factors:
        """Give the factors for the observed information, in which mu' / V moves with eta too."""
        eta, y = self.predictor(theta, run), self.y[run]
        residual, expected = self._factors(eta, y)
        mu = self.link.inverse(eta)
        growth = 0 if self.kind == "Gaussian" else self.family.variance.deriv(mu)
        bend = (self.link.inverse_deriv2(eta) - expected * growth) / self.family.variance(mu)
        return residual, expected - np.nan_to_num((y - mu) * bend)

    def _sums(self, factors: Callable[[slice], Factors], weights: Floats) -> tuple[Floats, Floats]:
        """Add up the score and the information, given their factors for each run of rows."""
        score, information = np.zeros(len(self.r)), np.zeros(self.r.shape)
        with np.errstate(all="ignore"):
            for rows in chunks(len(self.y)):
                x, (residual, curvature) = self.x.basis[rows], factors(rows)
                score += (weights[rows] * residual) @ x
                information += (x.T * (weights[rows] * curvature)) @ x
        return score, information

    def predictor(self, theta: Floats, rows: slice = slice(None)) -> Floats:
        """Give the linear predictor."""
        return self.x.basis[rows] @ theta + self.x.offset[rows]

    def scores(self, theta: Floats, weights: Floats) -> Scores:  # noqa: ARG002
        """Give the basis, and each row's working residual times its working weight."""
        residuals = [self._expected(theta, run)[0] for run in chunks(len(self.y))]
        return Scores(self.x.basis, np.concatenate(residuals))

    def information(self, theta: Floats, weights: Floats) -> Floats:
        """Give the observed information."""
        return self._sums(partial(self._observed, theta), weights)[1]

    def summed(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Use the expected information, which is positive definite far from the solution too."""
        return self._sums(partial(self._expected, theta), weights)

    def start(self, weights: Floats) -> Floats:
        """Regress the working outcome at statsmodels' first guess of each mean."""
        with np.errstate(all="ignore"):
            guess = self._first_guess(self.y)

        def working(run: slice) -> Factors:
            residual, curvature = self._factors(guess[run], self.y[run])
            return residual + curvature * (guess[run] - self.x.offset[run]), curvature

        score, information = self._sums(working, weights)
        if not (np.isfinite(score).all() and np.isfinite(information).all()):
            raise SurveyError(
                "The link cannot be evaluated at the outcome's values. Choose another link or "
                "family."
            )
        return np.linalg.lstsq(information, score, rcond=None)[0]

    def mean(self, beta: Floats, x: Floats, offset: Floats) -> Floats:
        """Invert the link."""
        return self.link.inverse(x @ beta + offset)

    def mean_gradient(self, beta: Floats, x: Floats, offset: Floats, weights: Floats) -> Floats:
        """Give sum(w mu' x)."""
        return ((weights * self.link.inverse_deriv(x @ beta + offset)) @ x)[:, None]


def checked_family(family: Any) -> Any:
    """Give a copy of a statsmodels family; Gaussian by default."""
    from statsmodels.genmod import families

    family = families.Gaussian() if family is None else family
    if not isinstance(family, families.Family):
        raise SurveyError(
            f"family must be an instance such as sm.families.Binomial(), not {family!r}."
        )
    return copy.deepcopy(family)


def _numeric_outcome(outcome: Variable, kind: str) -> tuple[str, Floats]:
    """Give a name that says which level is modelled, and the outcome's numbers."""
    name, y = str(outcome.name), outcome.values
    if outcome.levels is not None:
        if len(outcome.levels) != 2:
            raise SurveyError(
                f"The outcome {name!r} has the levels {first_few(outcome.levels)}, and a model "
                f"needs numbers or two levels. Choose one, as in I({name} == "
                f"{show(outcome.levels[0])})."
            )
        return f"{name}[{outcome.levels[1]}]", y.astype(float)
    if y.ndim > 1:
        raise SurveyError(f"The outcome {name!r} has several columns. Model one at a time.")
    if kind == "Binomial" and ((y < 0) | (y > 1)).any():
        raise SurveyError(
            f"The outcome {name!r} is outside [0, 1]. If it codes two levels, write C({name}) to "
            "model the second."
        )
    if (
        kind not in ("Gaussian", "Binomial")
        and (y <= 0 if kind in ("Gamma", "InverseGaussian") else y < 0).any()
    ):
        raise SurveyError(
            f"The outcome {name!r} goes down to {y.min():g}, outside the {kind} family's range. "
            "Filter those rows out."
        )
    return f"{name}[True]" if outcome.boolean else name, y


def check_exposure(family: Any, exposure: Any) -> None:
    """Refuse an exposure where its logarithm would not multiply the mean."""
    if exposure is not None and type(family.link).__name__.lower() != "log":
        raise SurveyError("exposure= needs the log link. With another link, give offset=.")
