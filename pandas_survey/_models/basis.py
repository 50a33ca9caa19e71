"""A model's regressors, in a basis that keeps its equations well conditioned."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._arrays.chunks import chunks
from .._errors import SurveyError
from .._types import Floats, Ints


@dataclass(frozen=True)
class Regressors:
    """The formula's columns as `basis @ r`, with the basis orthonormal under the rows' shares."""

    basis: Floats
    r: Floats  # upper triangular
    names: list[str]
    offset: Floats
    share: Floats  # of the absolute weights

    @classmethod
    def of(cls, x: Floats, names: list[str], offset: Floats, weights: Floats) -> "Regressors":
        """Factor x, in place."""
        share = np.abs(weights) / np.abs(weights).sum()
        root = np.sqrt(share)
        pieces = [np.linalg.qr(x[rows] * root[rows, None], mode="r") for rows in chunks(len(x))]
        r: Any = np.linalg.qr(np.vstack([*pieces, np.zeros((x.shape[1],) * 2)]), mode="r")
        redundant = np.abs(np.diag(r)) <= 1e-11 * np.linalg.norm(r, axis=0)
        if redundant.any():
            raise SurveyError(
                f"The regressors are collinear in these {len(x):,} rows: "
                f"{names[redundant.argmax()]!r} is a combination of those before it. Drop it, or "
                "merge levels."
            )
        inverse = scipy.linalg.solve_triangular(r, np.eye(len(r)))
        for rows in chunks(len(x)):
            x[rows] = x[rows] @ inverse
        return cls(x, r, names, offset, share)

    @property
    def matrix(self) -> Floats:
        """The formula's own columns."""
        return self.basis @ self.r

    @property
    def spans_constant(self) -> bool:
        """Whether some combination of the columns is an intercept."""
        return bool(np.allclose(self.basis @ (self.share @ self.basis), 1))

    def within_one_unit(self, unit: Ints) -> Floats:
        """Give, as columns, the directions in the basis that are zero outside a single unit.

        The fit absorbs that unit's error, so its residuals cannot show it. Rows of unit -1 were
        certain to be sampled, and have no error.
        """
        leverage = np.einsum("ij,ij->i", self.basis, self.basis) * self.share
        found = [np.empty((len(self.r), 0))]
        for each in np.flatnonzero(np.bincount(unit + 1, leverage)[1:] > 1 - 1e-7):
            rows = np.flatnonzero(unit == each)
            z = self.basis[rows] * np.sqrt(self.share[rows, None])
            _, sizes, directions = np.linalg.svd(z if len(z) < len(z.T) else z.T @ z, False)
            found.append(directions[sizes > 1 - 1e-9].T)
        return np.hstack(found)
