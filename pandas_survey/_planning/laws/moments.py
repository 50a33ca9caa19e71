"""First and second moments of the weights that units receive, with zero outside the sample."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from ..._errors import SurveyError
from ..._types import Floats, Ints
from .listing import NOBODY, Batch, padded

MOST_UNITS = 3000


def check_matrix_size(units: int, remedy: str) -> None:
    """Refuse a matrix over more units than can be factorised in seconds."""
    if units > MOST_UNITS:
        raise SurveyError(
            f"This needs a matrix over {units:,} units, and the limit is {MOST_UNITS:,}. {remedy}"
        )


def add_up(codes: Ints, values: Floats, count: int) -> Floats:
    """Total the values by code, for arrays of any one shape."""
    return np.bincount(codes.ravel(), values.ravel(), count).astype(float, copy=False)


def indicators(samples: Ints) -> Floats:
    """Weight each sampled unit by 1, so that the moments are pi and pi_ij."""
    return (samples != NOBODY).astype(float)


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments by kind of unit. `mass` is the total probability of the samples."""

    kinds: Ints
    mass: float
    first: Floats
    squares: Floats
    products: Floats

    def mean(self, units: Ints) -> Floats:
        """Give E(b_i)."""
        return self.first[self.kinds[units]]

    def product(self, i: Ints, j: Ints) -> Floats:
        """Give E(b_i b_j) for arrays of units that broadcast."""
        kinds = self.kinds
        return np.where(i == j, self.squares[kinds[i]], self.products[kinds[i], kinds[j]])


def moments(
    batches: Iterable[Batch], weigh: Callable[[Ints], Floats], kinds: Ints, units: Ints
) -> Moments:
    """Average over samples drawn from `units`, and over the interchangeable units of each kind."""
    local = np.zeros(len(kinds), dtype=np.intp)
    _, local[units], sizes = np.unique(kinds[units], return_inverse=True, return_counts=True)
    count, lookup = len(sizes), padded(local)
    mass, first, squares, cross = 0.0, np.zeros(count), np.zeros(count), np.zeros((count, count))
    for samples, p in batches:
        weights, kind = weigh(samples), lookup[samples]
        rooted = weights * np.sqrt(p)[:, None]
        mass += p.sum()
        first += add_up(kind, weights * p[:, None], count)
        squares += add_up(kind, rooted**2, count)
        cross += _cross_products(rooted, kind, count)
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    with np.errstate(invalid="ignore"):  # no mass means an impossible condition: callers check
        products = (cross - np.diag(squares)) / np.maximum(pairs, 1) / mass
        return Moments(local, mass, first / sizes / mass, squares / sizes / mass, products)


def _cross_products(values: Floats, columns: Ints, count: int) -> Floats:
    """Give A'A, where each row of A adds its values into the given columns."""
    rows, width = values.shape
    if count <= 20 * width:
        cells = columns + count * np.arange(rows)[:, None]
        dense = add_up(cells, values, rows * count).reshape(rows, count)
        return dense.T @ dense
    starts = width * np.arange(rows + 1)
    sparse = scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (rows, count))
    return (sparse.T @ sparse).toarray()
