"""`design.loc`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, overload

import pandas as pd

from .._advice import refusal
from .._columns.dtypes import is_boolean
from .groupby import Design


@dataclass(frozen=True)
class Locator(Generic[Design]):
    """Takes a mask of rows, and perhaps columns."""

    design: Design

    @overload
    def __getitem__(self, key: tuple[Any, Any]) -> Any: ...
    @overload
    def __getitem__(self, key: Any) -> Design: ...
    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, slice(None))
        design: Any = self.design
        if not (isinstance(rows, slice) and rows == slice(None)):
            if not (
                callable(rows) or (pd.api.types.is_list_like(rows) and is_boolean(pd.Series(rows)))
            ):
                raise refusal("design", "loc")
            design = design[rows]
        if isinstance(columns, slice):
            return (
                design if columns == slice(None) else design[design.head(0).loc[:, columns].columns]
            )
        return design[columns]
