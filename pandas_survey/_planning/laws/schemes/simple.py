"""The schemes whose probabilities have short closed forms: SRS, Poisson and Midzuno."""

import math

import numpy as np

from ...._types import Floats, Ints
from ..listing import padded
from .base import FormulaScheme, long_form


def log_choose(total: int, n: int) -> float:
    """Give the logarithm of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(n + 1) - math.lgamma(total - n + 1)


def simple_samples(total: int, n: int, reps: int, rng: np.random.Generator) -> Ints:
    """Draw one simple random sample in each row."""
    if total > 2000:
        return np.array([rng.choice(total, n, replace=False, shuffle=False) for _ in range(reps)])
    return np.argpartition(rng.random((reps, total)), max(n - 1, 0), axis=1)[:, :n]


class Simple(FormulaScheme):
    """Simple random sampling without replacement."""

    def draw(self, reps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Give every subset the same chance."""
        return long_form(simple_samples(len(self.pi), self.n, reps, rng))

    def pairs(self, i: Ints, j: Ints) -> Floats:
        """Give n(n - 1) / (N(N - 1))."""
        total = len(self.pi)
        return np.full(np.broadcast(i, j).shape, self.n * (self.n - 1) / (total * (total - 1)))

    def log_probability(self, samples: Ints) -> Floats:
        """Give one over the number of subsets."""
        return np.full(len(samples), -log_choose(len(self.pi), self.n))

    def variance(self, z: Floats) -> float:
        """Give n(1 - f) times the variance of z."""
        return float(self.n * (1 - self.pi[0]) * z.var(ddof=1))


class Poisson(FormulaScheme):
    """Each unit enters independently, so `n` is only the expected size."""

    fixed_size = False

    def draw(self, reps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Toss a coin for each unit."""
        replicate, unit = np.nonzero(rng.random((reps, len(self.pi))) < self.pi)
        return replicate, unit

    def pairs(self, i: Ints, j: Ints) -> Floats:
        """Give pi_i pi_j."""
        return self.pi[i] * self.pi[j]

    def log_probability(self, samples: Ints) -> Floats:
        """Multiply the chance of the empty sample by the odds of each member."""
        log_out = np.log1p(-self.pi)
        return log_out.sum() + padded(np.log(self.pi) - log_out)[samples].sum(axis=1)

    def variance(self, z: Floats) -> float:
        """Add the variances of the independent terms."""
        return float((self.pi * (1 - self.pi)) @ z**2)


class Midzuno(FormulaScheme):
    """Probability proportional to the sample's total size (Midzuno 1952)."""

    def __init__(self, sizes: Floats, n: int) -> None:
        total, self.shares = len(sizes), sizes / sizes.sum()
        super().__init__(((total - n) * self.shares + (n - 1)) / (total - 1), n)

    def draw(self, reps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw one unit by size and the others by simple random sampling."""
        first = rng.choice(len(self.pi), (reps, 1), p=self.shares)
        others = simple_samples(len(self.pi) - 1, self.n - 1, reps, rng)
        return long_form(np.hstack([first, others + (others >= first)]))

    def pairs(self, i: Ints, j: Ints) -> Floats:
        """Give pi_ij, which is linear in the two sizes."""
        total, n = len(self.pi), self.n
        either_first = self.shares[i] + self.shares[j]
        return (n - 1) / (total - 1) * ((total - n) * either_first + n - 2) / max(total - 2, 1)

    def log_probability(self, samples: Ints) -> Floats:
        """Give the sample's share of the total size, over the ways to choose the others."""
        return np.log(self.shares[samples].sum(axis=1)) - log_choose(len(self.pi) - 1, self.n - 1)

    def variance(self, z: Floats) -> float:
        """Split the variance by conditioning on the first unit."""
        total, n, z = len(z), self.n, z - z.mean()
        between = self.shares @ (z - self.shares @ z) ** 2 * ((total - n) / (total - 1)) ** 2
        spread = (z @ z - total / (total - 1) * (self.shares @ z**2)) / max(total - 2, 1)
        return float(between + (n - 1) * (total - n) / (total - 1) * spread)
