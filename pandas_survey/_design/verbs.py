"""The pandas verbs, on a sample. Filters narrow the domain, and never drop a row."""

from dataclasses import replace
from typing import Any

import pandas as pd

from .._columns.dtypes import as_categorical, as_datetimes, is_boolean, is_dictionary, widened
from .._columns.lookup import column, named_in, per_row, snapshot
from .._columns.numbers import warn_of_tiny
from .._errors import SurveyError, nearest, show
from .._structure.sample import Sample
from .._terms.parsing import (
    columns_read,
    compared_with_text,
    query_scope,
    query_syntax,
    with_date_equality,
)
from .._types import Bools

NAME_COLUMNS = ("strata", "clusters", "weights", "pi", "fpc", "replicates")  # these keywords do


def visible(sample: Sample, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """Copy the domain's rows, of the sample or of some of its columns."""
    frame, inside = sample.frame if frame is None else frame, sample.domains.inside
    return snapshot(frame) if inside is None else snapshot(frame[inside])


def narrowed(sample: Sample, mask: Any, description: str) -> Sample:
    """Keep in the domain the rows that a mask marks; a missing mark counts as False."""
    marks = per_row(mask, sample.frame.index, sample.domains.inside, "the mask")
    if not is_boolean(marks) and marks.notna().any():
        raise SurveyError(
            f"The filter ({description}) gives {marks.dtype} values, not True and False. Write a "
            "comparison."
        )
    keep: Bools = marks.to_numpy(dtype=bool, na_value=False, copy=True)
    return sample.filtered(keep, description)


def _comparable(series: pd.Series) -> pd.Series:
    """Keep integers from wrapping around, and an ordered Arrow dictionary in its order."""
    ordered = is_dictionary(series) and series.dtype.pyarrow_dtype.ordered
    return as_categorical(series) if ordered else widened(series)


def evaluate(rows: pd.DataFrame, expression: str, names: dict[str, Any], known: pd.Index) -> Any:
    """Evaluate a query, suggesting one of the `known` columns for a misspelt name."""
    rows, tree, dates = rows.copy(deep=False), query_syntax(expression), []
    with_text = compared_with_text(tree, names)
    for k, (name, given) in enumerate(list(rows.items())):
        series = _comparable(as_datetimes(given) if name in with_text else given)
        if series is not given:
            rows.isetitem(k, series.array)
        if name in with_text and series.dtype.kind in "mM":
            dates.append(name)
    code = with_date_equality(expression, dates) if dates else expression
    try:
        # numexpr, where it is installed, would compare float32 otherwise than a mask does.
        marks = rows.eval(code, engine="python", local_dict=names, global_dict={})
    except Exception as error:
        quoted = str(error).split("'")
        advice = nearest(quoted[1], known) if isinstance(error, NameError) and quoted[1:] else ""
        raise SurveyError(
            f"The query {expression!r} cannot be evaluated: {error}.{advice}"
        ) from error
    if isinstance(marks, pd.DataFrame):
        raise SurveyError(f"The query {expression!r} is an assignment. To compare, write ==.")
    return marks


def query(sample: Sample, expression: Any, local_dict: dict[str, Any] | None) -> Sample:
    """Narrow the domain by a pandas query."""
    frame, tree = sample.frame, query_syntax(expression)
    rows = visible(sample, frame.loc[:, named_in(frame.columns, expression)])
    for name in columns_read(tree, rows.columns):
        warn_of_tiny(column(rows, name, "the query"), name)
    names = query_scope(tree, local_dict)
    return narrowed(sample, evaluate(rows, expression, names, frame.columns), expression)


def dropna(sample: Sample, subset: Any, how: str) -> Sample:
    """Narrow the domain to rows without missing values."""
    frame = sample.frame
    if subset is not None:
        names = list(subset) if isinstance(subset, list | pd.Index) else [subset]
        frame = (
            pd.concat([column(frame, name, "dropna") for name in names], axis=1)
            if names
            else frame[[]]
        )
    known = frame.notna().all(axis=1) if how == "any" else frame.notna().any(axis=1)
    return narrowed(sample, known, "dropna()" if subset is None else f"dropna({subset!r})")


def flattened_names(declared: Any) -> list[Any]:
    """List the entries of nested lists."""
    if isinstance(declared, list):
        return [name for each in declared for name in flattened_names(each)]
    return [declared]


def declared_names(sample: Sample) -> list[Any]:
    """List the columns that the design has read."""
    return flattened_names([sample.sampling.declared.get(keyword) for keyword in NAME_COLUMNS])


def is_expression(value: Any) -> bool:
    """Recognize what pd.col makes, which is callable but is no function of a frame."""
    return isinstance(value, getattr(pd.api.typing, "Expression", ()))


def resolved(value: Any, sample: Sample) -> Any:
    """Evaluate a function, or a pd.col expression, on the domain's rows."""
    if is_expression(value):
        try:
            return visible(sample).assign(_value=value)["_value"].rename(repr(value))
        except (KeyError, ValueError) as error:
            raise SurveyError(f"{value!r} cannot be evaluated: {error}") from error
    return value(visible(sample)) if callable(value) else value


def subset(sample: Sample, rows: Any) -> Sample:
    """Narrow the domain by a mask or by index labels, as statsmodels' `subset` does."""
    rows, index = resolved(rows, sample), sample.frame.index
    if pd.api.types.is_list_like(rows) and not is_boolean(labels := pd.Series(rows)):
        if not (labels.is_unique and labels.isin(index).all()):
            raise SurveyError("subset= takes a mask, or distinct labels of the frame's index.")
        rows = index.isin(labels)
    return narrowed(sample, rows, "subset")


def assign(sample: Sample, columns: dict[Any, Any]) -> Sample:
    """Add columns, computed from the domain's rows."""
    frame, inside = sample.frame.copy(deep=False), sample.domains.inside
    for name, value in columns.items():
        value = resolved(value, replace(sample, frame=frame))
        if pd.api.types.is_list_like(value):
            own = frame.index if inside is None else frame.index[inside]
            if (
                isinstance(value, pd.Series)
                and value.index.is_unique
                and not value.index.equals(frame.index)
                and own.is_unique
            ):
                value = value.reindex(own)  # as in pandas, rows that it lacks are missing
            value = per_row(value, frame.index, inside, show(name)).array.copy()
        frame[name] = value
    return replace(sample, frame=frame)


def merge(sample: Sample, right: Any, keywords: dict[str, Any]) -> Sample:
    """Add the columns of a table that has at most one row for each key."""
    if keywords.pop("how", "left") != "left" or keywords.pop("sort", False):
        raise SurveyError(
            'merge keeps every row in order, so it is always how="left". Filter afterwards with '
            "dropna()."
        )
    if keywords.pop("validate", "m:1") not in ("m:1", "many_to_one"):
        raise SurveyError('merge always validates "many_to_one". Leave validate= out.')
    try:
        merged = sample.frame.merge(right, how="left", validate="many_to_one", **keywords)
    except pd.errors.MergeError as error:
        raise SurveyError(
            f"merge must match each row to at most one row on the right: {error}. Drop its "
            "duplicates, or name the keys with on=."
        ) from error
    except (KeyError, ValueError, TypeError) as error:
        raise SurveyError(f"The merge failed: {error!r}. Check the keys on both sides.") from error
    return replace(sample, frame=merged.set_axis(sample.frame.index))
