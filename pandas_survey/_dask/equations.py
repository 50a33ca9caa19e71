"""A generalized linear model's equations, added up over partitions at every step."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._arrays.coded import CodedMatrix
from .._columns.doubts import holding_doubts
from .._models.basis import Regressors
from .._models.equations import Equations, Solution
from .._models.glm import Glm
from .._models.kind import ModelKind
from .._models.offsets import read_offset
from .._terms.regressors import ModelTerms
from .._terms.variable import Variable
from .._types import Bools, Floats
from .sample import LazySample


def add_each(parts: list[Any]) -> Any:
    """Add up arrays, or tuples of them."""
    return tuple(map(sum, zip(*parts, strict=True))) if isinstance(parts[0], tuple) else sum(parts)


@dataclass(frozen=True)
class Reader:
    """Reads any partition as the model reads its template."""

    terms: ModelTerms
    kind: ModelKind
    columns: list[Hashable]
    x: Regressors | None = None

    def complete(self, rows: pd.DataFrame, weights: Floats) -> tuple[Bools, Any]:
        """Mark the rows to fit; also give a few of them that have every level."""
        shift = read_offset(rows, None, self.kind.offset, self.kind.exposure)
        used = np.asarray(weights.any(axis=1)) & (True if shift.present is None else shift.present)
        at = np.flatnonzero(used)
        if not len(at):
            return used, at
        used[at], examples = self.terms.complete(rows[self.columns].take(at))
        return used, at[examples]

    def matrix(self, rows: pd.DataFrame) -> CodedMatrix:
        """Give the formula's columns of complete rows."""
        return self.terms.regressors(rows)

    def equations(self, rows: pd.DataFrame) -> Any:
        """Set up the equations of complete rows, in the basis that all partitions share."""
        assert self.x is not None
        offset = read_offset(rows, None, self.kind.offset, self.kind.exposure).values
        x = replace(self.x, basis=self.x.in_basis(self.matrix(rows)), offset=offset)
        with holding_doubts():
            return self.kind.make(self.terms.outcome(rows), x)

    def applied(self, function: Callable[..., Any], rows: pd.DataFrame, weights: Floats) -> Any:
        """Call a function on the complete rows and their weights."""
        used = self.complete(rows, weights)[0]
        if not used.all():
            rows, weights = rows[used], weights[used]
        return function(rows, weights) if len(rows) else None


def _call(
    reader: Reader, name: str, first: Any, sets: Any, rows: pd.DataFrame, weights: Floats
) -> Any:
    method, own = getattr(reader.equations(rows), name), weights[:, sets]
    return method(own, first) if name == "working_sums" else method(first, own)


class RemoteGlm(Glm):
    """In place of weights it takes their numbers: 0 for the full weight, then the replicates."""

    def __init__(self, lazy: LazySample, reader: Reader, outcome: Variable, centre: float) -> None:
        assert reader.x is not None
        with holding_doubts():
            super().__init__(reader.kind.arguments[0], outcome, reader.x)
        self.lazy, self.reader, self.centre = lazy, reader, centre

    def _pass(self, name: str, first: Any, numbers: Any) -> Any:
        sets = numbers[0] if numbers.ndim == 1 else slice(numbers[0, 0], numbers[0, -1] + 1)
        function = partial(self.reader.applied, partial(_call, self.reader, name, first, sets))
        return self.lazy.summed(function, self.reader.columns, add_each, bool(numbers.flat[0]))

    def solve(self, weights: Floats, maxiter: int, near: Floats | None = None) -> Solution:
        """Iterate, also for least squares."""
        return Equations.solve(self, weights, maxiter, near)

    def working_sums(self, weights: Floats, centre: float) -> tuple[Floats, Floats]:  # noqa: ARG002
        """Add up the partitions'."""
        return self._pass("working_sums", self.centre, weights)

    def summed(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Add up the partitions'."""
        return self._pass("summed", theta, weights)

    def information(self, theta: Floats, weights: Floats) -> Floats:
        """Add up the partitions'."""
        return self._pass("information", theta, weights)

    def summed_under_each(self, theta: Floats, weights: Any) -> tuple[Floats, Floats]:
        """Add up the partitions'."""
        return self._pass("summed_under_each", theta, weights)

    def scores_under_each(self, thetas: Floats, weights: Any) -> Floats:
        """Add up the partitions'."""
        return self._pass("scores_under_each", thetas, weights)
