"""The design and groupby of a Dask DataFrame."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn, Self

import dask
import numpy as np
import pandas as pd
from dask.dataframe.utils import has_known_categories

from .._advice import advising, no_attribute
from .._columns.doubts import holding_doubts
from .._columns.dtypes import is_dictionary
from .._columns.lookup import column, named_in, selected
from .._design.design import SurveyDesign
from .._design.of_sums import SumEstimators
from .._design.verbs import is_expression
from .._errors import NotAvailable, SurveyError, first_few
from .._estimators.request import Request
from .._structure.replicates import ReplicateRule
from .._structure.sample import Sample
from .._terms.outcomes import parse_outcomes, read_outcomes
from .._terms.parsing import CALLERS, columns_read, query_scope, query_syntax
from .._terms.variable import Variable
from .._types import Columns
from .pseudo_rows import reduced_sample
from .query import check_index, partition_mask
from .reduction import Recipe, outcome_columns, single_terms
from .rowwise import check_rowwise


@dataclass(frozen=True)
class LazySample:
    """The rows of the domain, those that filters set aside, and the declaration."""

    frame: Any
    recipe: Recipe
    keywords: dict[str, Any]
    rule: ReplicateRule | None = None
    outside: tuple[Any, ...] = ()
    filters: tuple[str, ...] = ()

    def reduce(self, outcomes: list[Any], classes: bool = False) -> tuple[Sample, list[Variable]]:
        """Make one pass over the data."""
        recipe = replace(self.recipe, outcomes=outcomes, classes=classes)
        reduction = recipe.over(self.frame, self.outside)
        sample, variables = reduced_sample(reduction, recipe, self.keywords, self.rule)
        return replace(sample, filters=self.filters), variables


def _can_rehearse(meta: pd.DataFrame, names: list[Hashable]) -> bool:
    """Tell whether Dask's empty frame is like the data: it may not know a file's categories."""
    return not any(
        is_dictionary(series) or (series.dtype == "category" and not has_known_categories(series))
        for name, series in meta.items()
        if name in names
    )


class DaskEstimators(SumEstimators):
    """The estimators that are functions of sums. Each makes one pass over the data."""

    def __init__(self, lazy: LazySample) -> None:
        self._lazy = lazy

    if not TYPE_CHECKING:  # a checker would take any name for granted

        def __getattr__(self, name: str) -> NoReturn:
            if not name.startswith("_") and hasattr(SurveyDesign, name):
                raise NotAvailable(
                    f"Dask cannot serve {name} yet. Use compute() to bring the columns that it "
                    "needs into pandas."
                )
            raise no_attribute(type(self).__name__, "dask", name, dir(self))

    @property
    def _reserved(self) -> list[Any]:
        return [*self._lazy.recipe.declared, *self._lazy.recipe.groups]

    def _terms(self, y: Any, classes: bool = False) -> list[Any]:
        meta = self._frame
        terms = single_terms(parse_outcomes(meta, y), meta.columns)
        rehearsed = [t for t in terms if _can_rehearse(meta, outcome_columns(t, meta.columns))]
        if rehearsed:  # to report a misspelt name before any data are read
            with holding_doubts():
                read_outcomes(meta, rehearsed, None, classes)
        return terms

    @property
    def _frame(self) -> pd.DataFrame:
        return self._lazy.frame._meta

    def _read(
        self,
        sides: list[Any],
        method: str | None,
        options: Mapping[str, Any],
        classes: bool = False,
    ) -> tuple[Request, list[list[Variable]]]:
        terms = [self._terms(side, classes) for side in sides]
        sample, variables = self._lazy.reduce([term for side in terms for term in side], classes)
        each = iter(variables)
        return Request(sample, method=method, **options), [[next(each) for _ in t] for t in terms]


class DaskSurveyGroupBy(DaskEstimators):
    """A Dask design split into domains."""

    def __getitem__(self, key: Columns) -> DaskSurveyGroupBy:
        """Select columns, whose estimators then need no `y`."""
        other = copy.copy(self)
        other._selection = selected(self._frame, key)
        return other


@advising
class DaskSurveyDesign(DaskEstimators):
    """A design on a Dask DataFrame. Its verbs are lazy, and its estimators compute."""

    __module__ = "pandas_survey.dask"

    def __repr__(self) -> str:
        lazy = self._lazy
        where = f", where {'; '.join(lazy.filters)}" if lazy.filters else ""
        return f"<DaskSurveyDesign of {lazy.frame.npartitions:,} partitions{where}>"

    def assign(self, /, **columns: Any) -> Self:
        """Add or replace columns, other than those of the design.

        Parameters
        ----------
        **columns : callable, Dask Series or scalar
            As in Dask. A callable gets the rows of the current domain.

        Returns
        -------
        DaskSurveyDesign
        """
        frame, recipe = self._lazy.frame, self._lazy.recipe
        if fixed := [name for name in columns if name in recipe.declared]:
            raise SurveyError(
                f"The design reads {first_few(fixed)}. Assign another name, or declare it again."
            )
        if any(map(is_expression, columns.values())):
            raise SurveyError("Dask cannot evaluate pd.col. Give a function of the frame.")
        for name, value in columns.items():
            frame = frame.assign(**{name: value(frame) if callable(value) else value})
        # Rows outside the domain must not lend a new column the levels of the one it replaces.
        outside = (
            rows[[name for name in rows.columns if name not in columns]]
            for rows in self._lazy.outside
        )
        return type(self)(replace(self._lazy, frame=frame, outside=tuple(outside)))

    def query(self, expr: str, *, local_dict: dict[str, Any] | None = None) -> Self:
        """Narrow the domain by a pandas query that works row by row.

        Parameters
        ----------
        expr : str
            As in pandas, with ``@name`` for a variable of the caller.
        local_dict : dict, optional
            Variables to use beside the caller's.

        Returns
        -------
        DaskSurveyDesign
        """
        lazy, frame = self._lazy, self._lazy.frame
        tree, meta = query_syntax(expr), frame._meta
        # Workers run the query later, when the caller may have changed a list.
        names = {
            name: copy.copy(value) if isinstance(value, list | set | dict | np.ndarray) else value
            for name, value in query_scope(tree, local_dict).items()
        }
        check_rowwise(expr, tree, lambda name: not str(name).startswith(CALLERS), names)
        check_index(expr, tree, frame)
        used = columns_read(tree, frame.columns)
        converts = dask.config.get("dataframe.convert-string", None) is not False
        text = [name for name in used if converts and meta[name].dtype == pd.StringDtype("pyarrow")]
        marks = partial(
            partition_mask, expression=expr, names=names, known=frame.columns, text=text
        )
        if _can_rehearse(meta, used):
            marks(meta)
        read = list(frame.columns[named_in(frame.columns, expr)])
        mask = frame[read].map_partitions(marks, meta=pd.Series(index=meta.index, dtype=bool))
        return type(self)(
            replace(
                lazy,
                frame=frame[mask],
                recipe=replace(lazy.recipe, queried=(*lazy.recipe.queried, *used)),
                outside=(*lazy.outside, frame[~mask]),
                filters=(*lazy.filters, expr),
            )
        )

    def groupby(
        self, by: Columns, *, dropna: bool = True, observed: bool = True
    ) -> DaskSurveyGroupBy:
        """Split the domain into groups, each of which is a domain.

        Parameters
        ----------
        by : column or list of columns
        dropna, observed : bool, default True
            As in `SurveyDesign.groupby`.

        Returns
        -------
        object
            With this design's estimators.
        """
        names = [
            column(self._lazy.frame._meta, name, "groupby").name
            for name in (by if isinstance(by, list) else [by])
        ]
        recipe = replace(self._lazy.recipe, groups=names, dropna=dropna, observed=observed)
        return DaskSurveyGroupBy(replace(self._lazy, recipe=recipe))
