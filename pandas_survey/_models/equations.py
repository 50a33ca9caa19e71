"""The contract of a model: the rows' scores, their derivative, and a way to solve them."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from .._errors import NotAvailable, SurveyError
from .._estimators.request import term_index
from .._types import Floats
from .basis import Regressors

TOLERANCE = 1e-10


class Scores(NamedTuple):
    """Row i's score is `columns[i] * factor[i]`; without `factor`, it is `columns[i]`."""

    columns: Floats
    factor: Floats | None = None


class Solution(NamedTuple):
    """Where the iterations ended."""

    theta: Floats
    information: Floats
    status: str  # "converged", "separated" or "stopped"
    step: Floats  # the last one, which under separation points to infinity


class Equations(ABC):
    """The estimating equations sum(w score(theta)) = 0 of a model, over the rows of one domain.

    theta holds the coefficients of `x.basis`, once for each of the `sets`, and then the `extra`
    parameters. Users see those of the formula's own columns.
    """

    title: str  # of the summary
    facts: tuple[tuple[str, str], ...] = ()  # (label, text) lines for the summary's header
    sets: pd.Index | None = None  # labels of several sets of coefficients, as outcome levels have
    extra: tuple[str, ...] = ()  # names of parameters that multiply no regressor
    levels: pd.Index | None = None  # labels of the columns of `mean`, where it has several
    algorithm = "Newton's method"
    can_separate = False  # whether perfect prediction sends coefficients to infinity
    is_linear = False  # whether this is least squares
    uses_expected_information = False  # in `summed`; the sandwich then calls `information`
    remedy = "Raise maxiter=, or simplify the model."  # where the iterations do not converge
    least_size = 1e-3  # iteration ends at a step below TOLERANCE * (|theta| + least_size)

    def __init__(self, outcome: str, y: Floats, x: Regressors) -> None:
        self.outcome, self.y, self.x = outcome, y, x
        if both := set(self.extra) & set(x.names):
            name = both.pop()
            raise SurveyError(f'{name} names a parameter. Write the column as Q("{name}").')

    @abstractmethod
    def scores(self, theta: Floats, weights: Floats) -> Scores:
        """Give each row's unweighted score, a column for each parameter."""

    @abstractmethod
    def information(self, theta: Floats, weights: Floats) -> Floats:
        """Give minus the derivative of the weighted sum of the scores."""

    def start(self, weights: Floats) -> Floats:  # noqa: ARG002
        """Give the theta from which to iterate."""
        return np.zeros(len(self.r))

    def mean(self, beta: Floats, x: Floats, offset: Floats) -> Floats:  # noqa: ARG002
        """Predict from the basis and theta, or from the formula's columns and their parameters."""
        raise NotAvailable(f"{self.title} makes no predictions, and so has no margins.")

    def mean_gradient(self, beta: Floats, x: Floats, offset: Floats, weights: Floats) -> Floats:
        """Differentiate the weighted sum of `mean` in the users' parameters, a row for each."""
        steps = np.diag(1e-5 / np.linalg.norm(self.r, axis=0))
        rises = (self.mean(beta + h, x, offset) - self.mean(beta - h, x, offset) for h in steps)
        return np.array([np.atleast_1d(weights @ each) for each in rises]) / (
            2 * steps.sum(1)[:, None]
        )

    @property
    def set_count(self) -> int:
        """The number of coefficients that each regressor has."""
        return 1 if self.sets is None else len(self.sets)

    @cached_property
    def r(self) -> Floats:
        """The upper triangular matrix that turns the users' parameters into theta."""
        return scipy.linalg.block_diag(*[self.x.r] * self.set_count, np.eye(len(self.extra)))

    @property
    def labels(self) -> pd.Index:
        """The names of the parameters."""
        terms = term_index([*self.x.names, *self.extra])
        return terms if self.sets is None else pd.MultiIndex.from_product([self.sets, terms])

    @property
    def df_spent(self) -> int:
        """What the model takes from the design's degrees of freedom."""
        return len(self.x.names) - 1

    def summed(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Add up the scores and the information. Anything not finite makes `solve` step back."""
        with np.errstate(all="ignore"):
            columns, factor = self.scores(theta, weights)
            total = (weights if factor is None else weights * factor) @ columns
            return total, self.information(theta, weights)

    def solve(self, weights: Floats, maxiter: int, near: Floats | None = None) -> Solution:
        """Solve by Newton's method, from `start` or from a solution that is near."""
        origin = np.zeros(len(self.r))
        theta, step = (origin, self.start(weights)) if near is None else (near, origin)
        information, floor = np.full(self.r.shape, np.nan), None
        for _ in range(maxiter):
            for _ in range(40):
                score, found = self.summed(theta + step, weights)
                if np.isfinite(score).all() and np.isfinite(found).all():
                    break
                step = step / 2
            else:
                break
            theta, information = theta + step, found
            spectrum = np.linalg.svd(information, compute_uv=False)
            if floor is None:
                floor = 1e-10 * min(spectrum.max(), np.abs(weights).sum()) * self.can_separate
            if spectrum.min() <= max(floor, 1e-14 * spectrum.max()):
                status = "separated" if self.can_separate else "stopped"
                return Solution(theta, information, status, step)
            step = np.linalg.solve(information, score)
            if np.linalg.norm(step) <= TOLERANCE * (np.linalg.norm(theta) + self.least_size):
                return Solution(theta + step, information, "converged", step)
        return Solution(theta * (np.nan if floor is None else 1), information, "stopped", step)
