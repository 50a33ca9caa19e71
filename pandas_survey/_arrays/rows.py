"""Matrices with a row per observation and few entries in each, reduced without being formed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Floats, Ints, Matrix
from .chunks import CHUNK, chunks

ALWAYS_DENSE = 50_000  # entries


class ColumnBlock(NamedTuple):
    """Adjacent columns, in which row i holds `value[i]` at `column[i]` and zero elsewhere."""

    value: Floats
    column: Ints | None = None
    width: int = 1

    def columns(self) -> Ints:
        """Give each row's column, also where there is only one."""
        return np.zeros(len(self.value), np.intp) if self.column is None else self.column


def ones(rows: int) -> Floats:
    """Give ones that take no memory, and that products and sums skip."""
    return np.broadcast_to(1.0, rows)


def is_ones(values: Floats) -> bool:
    """Recognize what `ones` made, without reading it."""
    return values.strides == (0,) and len(values) > 0 and values[0] == 1


def times(first: Floats, second: Floats | None) -> Floats:
    """Multiply, with None standing for ones."""
    if second is None:
        return first
    return second if is_ones(first) and len(second) > 1 else first * second


def add_up(values: Floats, codes: Ints | None, count: int) -> Floats:
    """Add up the values that share a code; all of them where there are no codes."""
    if codes is None:
        return np.array([len(values) if is_ones(values) else values.sum()], dtype=float)
    return np.bincount(codes, None if is_ones(values) else values, count).astype(float, copy=False)


def extremes(low: Floats, high: Floats, codes: Ints, count: int) -> tuple[Floats, Floats]:
    """Give the least of `low` and the greatest of `high` for each code."""
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, codes, low)
    np.maximum.at(most, codes, high)
    return least, most


def is_sparse(matrix: Matrix) -> bool:
    """Tell a scipy sparse array from a numpy one."""
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Floats:
    """Convert either kind of matrix to a numpy array."""
    return matrix.toarray() if is_sparse(matrix) else matrix


def sparse(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    """Build a sparse matrix, adding entries that fall on one place."""
    matrix = scipy.sparse.csc_array((values, (rows, columns)), shape=shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix


def selection(columns: Ints, width: int, scale: Floats | None = None) -> Matrix:
    """Build the matrix that picks, and may rescale, these columns."""
    values = np.ones(len(columns)) if scale is None else scale
    return sparse(values, columns, np.arange(len(columns)), (width, len(columns)))


def membership(codes: Ints, count: int, values: Floats | None = None) -> Matrix:
    """Build the matrix that adds up rows by code, once for each column of `values`."""
    values = np.ones((len(codes), 1)) if values is None else values
    rank = values.shape[1]
    rows = codes if rank == 1 else (codes[:, None] * rank + np.arange(rank)).ravel()
    return scipy.sparse.csc_array(
        (values.ravel(), rows, np.arange(0, values.size + 1, rank)),
        shape=(count * rank, len(codes)),
    )


def side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices of either kind by columns."""
    if len(matrices) == 1:
        return matrices[0]
    if any(map(is_sparse, matrices)):
        return scipy.sparse.hstack([scipy.sparse.csc_array(m) for m in matrices], format="csc")
    return np.hstack(matrices)


def stacked(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices of either kind by rows."""
    joined = side_by_side([matrix.T for matrix in matrices]).T
    return joined.tocsc() if is_sparse(joined) else joined


def accumulate(block: ColumnBlock, codes: Ints | None, count: int) -> Matrix:
    """Add up the rows that share a code; sparsely, unless dense is about as small."""
    value, index, width = block
    if codes is None and index is None:
        return value[:, None]
    codes = np.arange(count) if codes is None else codes
    if count * width > 2 * len(value) + ALWAYS_DENSE:
        return sparse(value, codes, block.columns(), (count, width))
    keys = codes
    if index is not None:
        keys = codes * width
        keys += index
    return add_up(value, keys, count * width).reshape(count, width)


@dataclass(frozen=True)
class RowMatrix:
    """Blocks side by side, with every row multiplied by `factor`."""

    blocks: tuple[ColumnBlock, ...]
    factor: Floats | None = None

    @classmethod
    def join(cls, matrices: Sequence["RowMatrix"]) -> "RowMatrix":
        """Put matrices side by side."""
        if len(matrices) == 1:
            return matrices[0]
        return cls(tuple(block for matrix in matrices for block in matrix))

    def __iter__(self) -> Iterator[ColumnBlock]:
        for block in self.blocks:
            yield block._replace(value=times(block.value, self.factor))

    def __getitem__(self, rows: slice) -> "RowMatrix":
        blocks = (
            ColumnBlock(v[rows], None if i is None else i[rows], n) for v, i, n in self.blocks
        )
        return RowMatrix(tuple(blocks), None if self.factor is None else self.factor[rows])

    @property
    def width(self) -> int:
        """Number of columns."""
        return sum(block.width for block in self.blocks)

    @property
    def starts(self) -> Ints:
        """The first column of each block."""
        return np.cumsum([0] + [block.width for block in self.blocks[:-1]])

    def scaled(self, factor: Floats) -> "RowMatrix":
        """Multiply each row by a number."""
        return replace(self, factor=times(factor, self.factor))

    def by(self, codes: Ints | None, count: int) -> Matrix:
        """Add up the rows that share a code; with no codes, give the matrix itself."""
        if codes is None or len(codes) <= CHUNK or count * self.width > CHUNK // 4:
            return side_by_side([accumulate(block, codes, count) for block in self])
        return sum(self[rows].by(codes[rows], count) for rows in chunks(len(codes)))

    def sum(self) -> Floats:
        """Add up all rows."""
        return np.concatenate([add_up(*block) for block in self])

    def dot(self, vector: Floats) -> Floats:
        """Multiply by a vector with an entry for each column."""
        product = np.zeros(len(self.blocks[0].value))
        for (value, index, _), start in zip(self, self.starts, strict=True):
            product += value * vector[start:][0 if index is None else index]
        return product

    def cross(self, other: "RowMatrix") -> Matrix:
        """Compute self' other."""
        return stacked([other.scaled(b.value).by(b.columns(), b.width) for b in self])

    def gram(self, plain: "RowMatrix") -> Floats:
        """Compute self' plain, where self is `plain` scaled, from the upper triangle alone."""
        gram = np.zeros((self.width, self.width))
        for k, (block, start) in enumerate(zip(self, self.starts, strict=True)):
            strip = RowMatrix((block,)).cross(RowMatrix(plain.blocks[k:], plain.factor))
            gram[start : start + block.width, start:] = dense(strip)
        return np.triu(gram) + np.triu(gram, 1).T

    def to_sparse(self) -> Matrix:
        """Form the matrix, in compressed rows."""
        shape = len(self.blocks[0].value), len(self.blocks)
        values, columns = np.empty(shape), np.empty(shape, np.int32)
        for k, (block, start) in enumerate(zip(self, self.starts, strict=True)):
            values[:, k], columns[:, k] = block.value, block.columns() + start
        pointers = np.arange(0, values.size + 1, shape[1], dtype=np.int32)
        return scipy.sparse.csr_array(
            (values.ravel(), columns.ravel(), pointers), (shape[0], self.width)
        )
