"""Number the samples of a design, so that any batch of them can be written out on demand.

Units of one *kind* are interchangeable: swapping them changes neither a sample's probability nor
its weights. A listing then holds one sample for each way to count out the kinds, and gives it
the probability of all the samples that it stands for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..._errors import SurveyError
from ..._progress import progress
from ..._types import Floats, Ints

MOST_SAMPLES = 20_000_000
MOST_ENTRIES = 200_000_000
BATCH_ENTRIES = 250_000
# Fills the rows of samples that are smaller than the largest. As an index, it picks the zero
# that `padded` appends.
NOBODY = -1

Batch: TypeAlias = tuple[Ints, Floats]


def padded(values: np.ndarray, filler: float = 0) -> np.ndarray:
    """Append the row that `NOBODY` looks up."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), filler, dtype=values.dtype)])


def refine(*labellings: np.ndarray) -> Ints:
    """Code the units so that two agree only where they agree in every labelling."""
    kinds = np.zeros(len(labellings[0]), dtype=np.intp)
    for labels in labellings:
        codes = np.unique(labels, return_inverse=True)[1]
        kinds = np.unique(kinds * len(kinds) + codes, return_inverse=True)[1]
    return kinds


def members(codes: Ints, count: int) -> list[Ints]:
    """List the positions that hold each code from 0 to `count` - 1."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


@dataclass(frozen=True)
class Listing:
    """`count` samples of up to `width` units; `at(numbers)` gives them with log probabilities."""

    count: float
    width: int
    at: Callable[[Ints], Batch]
    # Why the samples cannot be listed, where the cause is not their number.
    obstacle: str = ""

    def among(self, units: Ints) -> "Listing":
        """Rename unit k as `units[k]`."""
        names = padded(units, NOBODY)

        def at(numbers: Ints) -> Batch:
            samples, log_p = self.at(numbers)
            return names[samples], log_p

        return replace(self, at=at)

    def times(self, log_factor: Callable[[Ints], Floats]) -> "Listing":
        """Multiply each probability by a function of the sample, given as its logarithm."""

        def at(numbers: Ints) -> Batch:
            samples, log_p = self.at(numbers)
            return samples, log_p + log_factor(samples)

        return replace(self, at=at)

    def within(self, remedy: str, most: int = MOST_SAMPLES) -> "Listing":
        """Refuse a listing that is too long to go through."""
        if self.obstacle:
            raise SurveyError(f"{self.obstacle} {remedy}")
        most = min(most, MOST_ENTRIES // max(self.width, 1))
        if self.count > most:
            count = f"{self.count:,.0f}" if self.count < 1e15 else "a vast number of"
            raise SurveyError(
                f"This would go through {count} samples, and the limit is {most:,}. {remedy}"
            )
        return self

    def batches(self) -> Iterator[Batch]:
        """Yield the samples that can occur, as rows, with their probabilities."""
        count, step = int(self.count), max(BATCH_ENTRIES // max(self.width, 1), 1)
        with progress(count, "Listing samples") as advance:
            for start in range(0, count, step):
                samples, log_p = self.at(np.arange(start, min(start + step, count)))
                possible = log_p > -np.inf
                if possible.all():
                    yield samples, np.exp(log_p)
                elif possible.any():
                    yield samples[possible], np.exp(log_p[possible])
                advance(len(samples))


def table(samples: Ints, probabilities: Floats) -> Listing:
    """List samples that are already written out."""
    log_p = np.log(probabilities)
    return Listing(len(samples), samples.shape[1], lambda at: (samples[at], log_p[at]))


def endless(width: int, obstacle: str = "") -> Listing:
    """Stand for samples that cannot be listed, which `within` always refuses."""
    nothing = table(np.empty((0, width), dtype=np.intp), np.empty(0))
    return replace(nothing, count=math.inf, obstacle=obstacle)


def product(factors: Sequence[Listing]) -> Listing:
    """List every union of one sample from each of some independent listings."""

    def at(numbers: Ints) -> Batch:
        pieces = []
        for factor in reversed(factors):
            numbers, digit = np.divmod(numbers, int(factor.count))
            pieces.append(factor.at(digit))
        samples, log_p = zip(*reversed(pieces), strict=True)
        return np.hstack(samples), np.sum(log_p, axis=0)

    count = math.prod(float(factor.count) for factor in factors)
    obstacle = max(factor.obstacle for factor in factors)
    return Listing(count, sum(factor.width for factor in factors), at, obstacle)


def subsets(kinds: Ints, n: int, spare: bool = False) -> Listing:
    """List the ways to take n units, or with `spare` at most n, each weighted by its copies.

    The units of a kind are taken from the front, so each pick either follows the last one within
    its kind or opens a later kind. Counting the ways to finish turns a number into its picks.
    """
    kinds = np.unique(kinds, return_inverse=True)[1]
    sizes = np.bincount(kinds)
    units = np.argsort(kinds, kind="stable")
    rank = np.arange(len(units)) - (np.cumsum(sizes) - sizes)[kinds[units]]
    units, rank = units[rank < n], rank[rank < n]
    log_copies = np.log((sizes[kinds[units]] - rank) / (rank + 1))
    if spare:
        units, rank = np.append(units, np.full(n, NOBODY)), np.append(rank, np.arange(n))
        log_copies = np.append(log_copies, np.zeros(n))
    if n * len(units) > 50_000_000:
        return endless(n)

    # Kinds are counted from the last, so that the large counts never swamp the small ones.
    heads = np.flatnonzero(rank == 0)[::-1]
    kinds_left = len(heads) - np.cumsum(rank == 0)
    ways, openings = np.ones(len(units)), []
    for _ in range(n):
        opening = np.append(0.0, np.cumsum(ways[heads]))
        following = np.append(np.where(rank[1:] > 0, ways[1:], 0), 0)
        ways = np.minimum(following + opening[kinds_left], 1e18)
        openings.append(opening)
    count = float(openings[-1][-1]) if n else 1.0

    def at(numbers: Ints) -> Batch:
        picks = np.empty((n, len(numbers)), dtype=np.intp)
        rest = count - 1 - numbers
        pick, left = np.zeros_like(numbers), np.full_like(numbers, len(heads))
        for column, opening in enumerate(reversed(openings)):
            kind = np.minimum(np.searchsorted(opening, rest, side="right") - 1, left)
            rest = rest - opening[kind]
            pick = np.where(kind == left, pick + 1, heads.take(kind, mode="clip"))
            picks[column], left = pick, kinds_left[pick]
        return units[picks].T, log_copies[picks].sum(axis=0)

    return Listing(count, n, at)
