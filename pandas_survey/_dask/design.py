"""The design and groupby of a Dask DataFrame."""

import ast
import copy
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn, Self

import dask
import numpy as np
import pandas as pd
from dask.dataframe.utils import has_known_categories

from .._columns.doubts import holding_doubts
from .._columns.dtypes import is_boolean, is_dictionary
from .._columns.lookup import column, named_in
from .._design.design import SurveyDesign
from .._design.estimators import documented
from .._design.verbs import evaluate
from .._errors import NotAvailable, SurveyError, first_few, show
from .._estimators import descriptive
from .._results.result import SurveyResult
from .._structure.replicates import ReplicateRule
from .._structure.sample import Sample
from .._terms.outcomes import parse_outcomes, read_outcomes, split_sides
from .._terms.parsing import CALLERS, columns_read, query_scope, query_syntax
from .._terms.variable import Variable
from .pseudo_rows import Reduced, reduced_sample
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


class DaskEstimators:
    """The estimators that are functions of sums. Each makes one pass over the data."""

    def __init__(self, lazy: LazySample) -> None:
        self._lazy = lazy

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and hasattr(SurveyDesign, name):
            raise NotAvailable(
                f"Dask cannot serve {name} yet. Use compute() to bring the columns that it needs "
                "into pandas."
            )
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")

    def _terms(self, y: Any, classes: bool = False) -> list[Any]:
        meta = self._lazy.frame._meta
        terms = single_terms(parse_outcomes(meta, y), meta.columns)
        rehearsed = [t for t in terms if _can_rehearse(meta, outcome_columns(t, meta.columns))]
        if rehearsed:  # to report a misspelt name before any data are read
            with holding_doubts():
                read_outcomes(meta, rehearsed, None, classes)
        return terms

    def _estimate(
        self, estimator: Callable[..., SurveyResult], y: Any, *more: Any, **options: Any
    ) -> SurveyResult:
        classes = estimator is descriptive.proportion
        sample, variables = self._lazy.reduce(self._terms(y, classes), classes)
        return estimator(Reduced(sample, **options), variables, *more)

    @documented
    def ht_total(self, y: Any, *, method: str | None = None, **options: Any) -> SurveyResult:
        """Estimate totals.

        Parameters
        ----------
        {y}
        {method}

        Returns
        -------
        SurveyResult
        """
        return self._estimate(descriptive.total, y, method=method, **options)

    total = ht_total

    @documented
    def mean(
        self, y: Any, population_size: Any = None, *, method: str | None = None, **options: Any
    ) -> SurveyResult:
        """Estimate means.

        Parameters
        ----------
        {y}
        population_size : number or mapping, optional
            The known size of the domain, or of each group.
        {method}

        Returns
        -------
        SurveyResult
        """
        return self._estimate(descriptive.mean, y, population_size, method=method, **options)

    @documented
    def proportion(
        self, y: Any, interval: str = "logit", *, method: str | None = None, **options: Any
    ) -> SurveyResult:
        """Estimate the share of each level.

        Parameters
        ----------
        y : column, list of columns or formula
        interval : {"logit", "beta", "wilson", "wald"}, default "logit"
        {method}

        Returns
        -------
        SurveyResult
        """
        return self._estimate(descriptive.proportion, y, interval, method=method, **options)

    @documented
    def ratio(
        self, y: Any, x: Any = None, *, method: str | None = None, **options: Any
    ) -> SurveyResult:
        """Estimate ratios of totals.

        Parameters
        ----------
        y, x : column, list of columns or formula
            Numerators and denominators; or ``"y ~ x"`` alone.
        {method}

        Returns
        -------
        SurveyResult
        """
        y, x = split_sides(self._lazy.frame._meta, y, x)
        top, bottom = self._terms(y), [] if x is None else self._terms(x)
        sample, variables = self._lazy.reduce(top + bottom)
        request = Reduced(sample, method=method, **options)
        return descriptive.ratio(request, variables[: len(top)], variables[len(top) :] or None)

    @documented
    def variance(self, y: Any, method: str | None = None, **options: Any) -> pd.Series:
        """Estimate the sampling variance of totals.

        Parameters
        ----------
        {y}
        {method}

        Returns
        -------
        pandas.Series
        """
        return self.ht_total(y, method=method, **options).variance()


def _marks(rows: pd.DataFrame, expression: str, names: dict[str, Any], known: pd.Index) -> Any:
    marks = evaluate(rows, expression, names, known)
    if not isinstance(marks, pd.Series) or not (is_boolean(marks) or marks.isna().all()):
        raise SurveyError(
            f"The filter ({expression}) does not give True and False. Write a comparison."
        )
    if not marks.index.equals(rows.index):
        raise SurveyError(
            f"The filter ({expression}) uses a Series whose rows are not one partition's. Add it "
            "with assign() first."
        )
    return marks.to_numpy(dtype=bool, na_value=False)


def _mask(
    rows: pd.DataFrame, expression: str, names: dict[str, Any], known: pd.Index, text: list[Any]
) -> pd.Series:
    """Evaluate a query, refusing one that Dask's conversion of the `text` columns may change.

    A missing value passes `not k < "b"` in pandas' default dtype, and fails it in Dask's.
    """
    marks = as_default = _marks(rows, expression, names, known)
    if gappy := [name for name in text if rows[name].hasnans]:
        plain = rows.copy(deep=False)
        for name in gappy:
            plain[name] = (
                pd.Series(rows[name].to_numpy(object, na_value=np.nan)).infer_objects().array
            )
        with suppress(SurveyError):  # then pandas has no other answer
            as_default = _marks(plain, expression, names, known)
    if (marks != as_default).any():
        raise SurveyError(
            f"The filter ({expression}) depends on the dtype where {show(gappy[0])} is missing, "
            "and Dask has its own dtype for text. Say what becomes of those rows: add "
            f'"and {gappy[0]}.notna()" or "or {gappy[0]}.isna()".'
        )
    return pd.Series(marks, rows.index)


def _check_index(expression: str, tree: ast.AST, frame: Any) -> None:
    """Refuse a query of row numbers that may start again in each partition, as a file's do."""
    unnamed = frame.index.name is None and not frame.known_divisions
    if unnamed and columns_read(tree, {"index", "ilevel_0"}.difference(frame.columns)):
        raise SurveyError(
            f"The index in {expression!r} may number the rows of one partition at a time. Filter "
            "by a column."
        )


class DaskSurveyDesign(DaskEstimators):
    """A design on a Dask DataFrame. Its verbs are lazy, and its estimators compute."""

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
        _check_index(expr, tree, frame)
        used = columns_read(tree, frame.columns)
        converts = dask.config.get("dataframe.convert-string", None) is not False
        text = [name for name in used if converts and meta[name].dtype == pd.StringDtype("pyarrow")]
        marks = partial(_mask, expression=expr, names=names, known=frame.columns, text=text)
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

    def groupby(self, by: Any, *, dropna: bool = True, observed: bool = True) -> DaskEstimators:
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
        return DaskEstimators(replace(self._lazy, recipe=recipe))
