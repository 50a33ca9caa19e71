"""Pair the rows of results that come from different imputations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from .._arrays.rows import sparse
from .._errors import SurveyError, first_few
from .._results.labels import as_listed, levels_of
from .._results.result import SurveyResult
from .._results.uncertainty import OfContrasts, Uncertainty
from .._types import Floats, Ints

Aligned = tuple[pd.Index, list[Floats], list[Uncertainty]]


@dataclass(frozen=True)
class _Placed(OfContrasts):
    """A result's rows at other positions. A row that it lacks borrows one with no variance."""

    source: Ints  # -1 where it lacks the whole group

    def _of(self, values: Floats) -> Floats:
        return np.where(self.source < 0, 0, values[..., self.source])

    @property
    def _own(self) -> Floats:
        return self.matrix.sum(axis=0)

    @property
    def df(self) -> Floats:
        return self._of(self.parent.df)

    @property
    def counts(self) -> Floats | None:
        return None if self.parent.counts is None else self._of(self.parent.counts)

    def proportions(self) -> Floats:
        return self._of(self.parent.proportions()) * self._own

    def srs_variances(self, replace: bool) -> Floats:
        return self._of(self.parent.srs_variances(replace)) * self._own


def aligned(results: Sequence[SurveyResult]) -> Aligned:
    """Give the common labels, and each result's values and uncertainty in their order."""
    indexes = [each._index for each in results]
    index = indexes[0] if all(each.equals(indexes[0]) for each in indexes) else _renamed(indexes)
    if index is not None:
        return index, [each._values for each in results], [each._uncertainty for each in results]
    index = max(indexes, key=len)
    for each in indexes:
        index = index.append(each[~each.isin(index)])
    absent = index[np.any([~index.isin(each) for each in indexes], axis=0)]
    plain = all(type(r) is SurveyResult and r._uncertainty.counts is not None for r in results)
    if not (plain and index.is_unique and len(absent) < len(index)):
        raise unlike(absent)
    values, members = zip(*(_placed(each, index) for each in results), strict=True)
    return index, list(values), list(members)


def unlike(absent: pd.Index) -> SurveyError:
    """Word the refusal of results whose rows cannot be paired."""
    return SurveyError(
        f"The results must estimate the same things, but not all have {first_few(absent)}. Merge "
        "rare levels, so that every imputation has them all. Give pd.qcut labels=, and a curve at=."
    )


def _stems(index: pd.Index) -> list[Any]:
    """Take the level out of each label, as "k" from "k[a]"."""
    *keys, last = levels_of(index)
    return list(zip(*keys, (str(term).split("[")[0] for term in last), strict=True))


def _placed(result: SurveyResult, index: pd.Index) -> tuple[Floats, Uncertainty]:
    """Give a level that this imputation lacks a share of zero, and a group that it lacks NaN."""
    at, sibling = (
        result._index.get_indexer(index),
        {s: k for k, s in enumerate(_stems(result._index))},
    )
    source = np.where(at < 0, [sibling.get(stem, -1) for stem in _stems(index)], at)
    values = np.where(source < 0, np.nan, result._values[source] * (at >= 0))
    own = np.flatnonzero(at >= 0)
    matrix = sparse(np.ones(len(own)), at[own], own, (len(result._index), len(index)))
    return values, _Placed(result._uncertainty, matrix, source)


def _renamed(indexes: Sequence[pd.Index]) -> pd.Index | None:
    """Pair by position where only the names of variables differ, as with PV1MATH and PV2MATH."""
    if len({(len(each), each.nlevels) for each in indexes}) > 1:
        return None
    merged = []
    for levels in zip(*map(levels_of, indexes), strict=True):
        if all(each.equals(levels[0]) for each in levels):
            merged.append(levels[0])
            continue
        rows = [tuple(map(str, labels)) for labels in zip(*levels, strict=True)]
        same_levels = all(len({tuple(re.findall(r"\[.*?\]", x)) for x in row}) == 1 for row in rows)
        unmoved = len({label for row in rows for label in row}) == sum(
            map(len, map(set, set(rows)))
        )
        if not (levels[0].name == "term" and same_levels and unmoved):
            return None
        merged.append(pd.Index([*map(_pattern, rows)], dtype=object, name="term"))
    return as_listed(merged)


def _pattern(labels: tuple[str, ...]) -> str:
    if len(set(labels)) == 1:
        return labels[0]
    start = _shared_start(labels)
    end = _shared_start([each[len(start) :][::-1] for each in labels])[::-1]
    return f"{start}*{end}" if start or end else labels[0]


def _shared_start(texts: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in shared)
