"""The levels that pandas would find in all rows, from those of the partitions."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._columns.labels import encode
from .._errors import SurveyError, first_few, show
from .._types import Ints


def every_category(series: pd.Series) -> pd.Index:
    """Give the levels of a categorical, used or not."""
    return encode(series.iloc[:0], observed=False)[1]


def united(first: pd.Index, second: pd.Index, name: Hashable) -> pd.Index:
    """Join two partitions' levels, in their own order where they agree on one."""
    a, b = (each.categories if each.dtype == "category" else each for each in (first, second))
    if a.equals(b) or not len(b):
        return first
    if not len(a):
        return second
    both = a.append(b[~b.isin(a)])
    if first.dtype != "category" or second.dtype != "category":
        return encode(pd.Series(both))[1]
    if a[a.isin(b)].equals(b):
        return first
    if b[b.isin(a)].equals(a):
        return second
    if first.ordered or second.ordered:
        raise SurveyError(
            f"Partitions disagree on the ordered categories of {show(name)}: {first_few(a)} "
            f"against {first_few(b)}. Set them with astype(pd.CategoricalDtype([...], True))."
        )
    if a.is_monotonic_increasing and b.is_monotonic_increasing:  # as astype("category") gives
        both = encode(pd.Series(both))[1]
    return pd.CategoricalIndex(both, both)


def positions(labels: pd.Series, levels: pd.Index) -> Ints:
    """Find labels among the levels, with -1 if missing, whatever joining did to their dtype."""
    codes, found = encode(labels)
    return np.append(levels.astype(object).get_indexer(found.astype(object)), -1)[codes]
