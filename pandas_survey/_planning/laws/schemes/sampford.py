"""Sampford's scheme: p(s) is proportional to prod(pi / (1 - pi)) times sum(1 - pi) over s."""

import math
from functools import cached_property

import numpy as np

from ...._columns.labels import renumber
from ...._types import Floats, Ints
from .base import BLOCK_ENTRIES, FormulaScheme, long_form
from .fourier import Complexes, drawn_factor, size_nodes


class Sampford(FormulaScheme):
    """A Poisson sample with one unit forced in, given that it has n units.

    Forcing unit k with probability proportional to pi_k (1 - pi_k) gives Sampford's p(s).
    """

    @property
    def draw_cost(self) -> float:
        """N times the expected number of tries, by the normal law of a Poisson sample's size."""
        return len(self.pi) * math.sqrt(1 + 2 * math.pi * (self.pi @ (1 - self.pi)))

    def draw(self, reps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Repeat the Poisson draw, with one unit forced in, until it has n units."""
        total, spread = len(self.pi), np.cumsum(self.pi * (1 - self.pi))
        kept, wanted = [], reps
        while wanted > 0:
            tries = math.ceil(min(wanted * self.draw_cost, BLOCK_ENTRIES) / total)
            inside = rng.random((tries, total)) < self.pi
            inside[np.arange(tries), np.searchsorted(spread, spread[-1] * rng.random(tries))] = True
            right = inside[np.count_nonzero(inside, axis=1) == self.n]
            kept.append(np.nonzero(right)[1].reshape(-1, self.n))
            wanted -= len(right)
        return long_form(np.vstack(kept)[:reps])

    def pairs(self, i: Ints, j: Ints) -> Floats:
        """Give the chance that a try has the right size and holds both, whichever is forced."""
        (rows, row), (columns, column) = _distinct(i), _distinct(j)
        if len(rows) * len(columns) <= 10 * np.broadcast(i, j).size:
            return (self._left(rows) @ self._right(columns).T)[row, column]
        i, j = np.broadcast_arrays(i, j)
        pieces = (np.array_split(units.ravel(), 1 + units.size // 10_000) for units in (i, j))
        products = [(self._left(a) * self._right(b)).sum(1) for a, b in zip(*pieces, strict=True)]
        return np.concatenate(products).reshape(i.shape)

    def log_probability(self, samples: Ints) -> Floats:
        """Give log p(s): the chance that a try yields s, over the chance that it has n units."""
        log_out = np.log1p(-self.pi)
        poisson = log_out.sum() + (np.log(self.pi) - log_out)[samples].sum(axis=1)
        return poisson + np.log((1 - self.pi)[samples].sum(axis=1) / self._transform[3])

    def _left(self, units: Ints) -> Floats:
        return np.hstack(self._factors(units)).view(float)

    def _right(self, units: Ints) -> Floats:
        return np.hstack(self._factors(units)[::-1]).conj().view(float)

    def _factors(self, units: Ints) -> tuple[Complexes, Complexes]:
        nodes, weights, any_forced, success = self._transform
        drawn = drawn_factor(self.pi[units], nodes)
        own_forced = (1 - self.pi[units])[..., None] * (1 - drawn)
        return drawn, drawn * (any_forced / 2 + own_forced) * (weights / success)

    @cached_property
    def _transform(self) -> tuple[Complexes, Complexes, Complexes, float]:
        nodes, weights = size_nodes(self.pi, self.n)
        any_forced = np.concatenate(
            [(1 - self.pi) @ drawn_factor(self.pi, node) for node in nodes[:, None]]
        )
        return nodes, weights, any_forced, float((weights @ any_forced).real)


def _distinct(units: Ints) -> tuple[Ints, Ints]:
    codes, distinct = renumber(units.ravel(), units.max(initial=0) + 1)
    return distinct, codes.reshape(units.shape)
