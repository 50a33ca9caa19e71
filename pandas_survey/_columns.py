"""Read a user's columns, of any dtype, as floats or as integer codes."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ._chunks import chunks
from ._errors import SurveyError, counted, first_few, nearest, show, warn
from ._types import Bools, Floats, Ints

NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
WRITTEN_NUMBER = re.compile(r"\s*[-+$€£]?\s*\d[\d.,' \u00a0]*([eE][-+]?\d+)?\s*%?\s*")
READING_ADVICE = "Read the file with decimal=, thousands= or na_values= so that it is numeric."
TINY = 1e-70  # pd.read_sas gives 5.4e-79 for the zeros of an XPT file

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Doubts = dict[Hashable, str]  # a warning for each column and kind of fault
_HELD: ContextVar[Doubts | None] = ContextVar("held", default=None)


def doubt(key: Hashable, message: str) -> None:
    """Warn about a column, or add to the warnings that are being held."""
    if (held := _HELD.get()) is None:
        warn(message)
    else:
        held.setdefault(key, message)


@contextmanager
def holding_doubts() -> Iterator[Doubts]:
    """Collect the warnings about columns, and do not issue them."""
    held: Doubts = {}
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def doubting_once(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function warn once about a column, however often it reads it."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with holding_doubts() as held:
            returned = function(*args, **keywords)
        for key, message in held.items():
            doubt(key, message)
        return returned

    return wrapped


def snapshot(frame: pd.DataFrame) -> pd.DataFrame:
    """Copy a frame so that later changes to it do not show; lazily where pandas can."""
    lazy = int(pd.__version__.split(".")[0]) >= 3 or pd.options.mode.copy_on_write is True
    return frame.copy(deep=not lazy)


def is_column(frame: pd.DataFrame, name: Any) -> bool:
    """Tell whether `name`, which may be any object, names a column."""
    return pd.api.types.is_hashable(name) and name in frame.columns


def column(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """Look up the one column that was named for `role`."""
    if not pd.api.types.is_hashable(name):
        raise SurveyError(
            f"{role} takes the name of a column, not a {type(name).__name__}. "
            "Add the values to the frame with assign() and give that name."
        )
    if name not in frame.columns:
        advice = nearest(name, frame.columns) or f" The columns are {first_few(frame.columns, 8)}."
        if name is not None and name in frame.index.names:
            advice = " It is in the index: call reset_index() first."
        elif any(
            re.search(rf"[;\t|]{re.escape(str(name))}\b|^{re.escape(str(name))}[;\t|]", str(each))
            for each in frame.columns
        ):
            advice = " The columns have run together: read the file with the right sep=."
        raise SurveyError(f"There is no column {show(name)} for {role}.{advice}")
    found = frame[name]
    if found.ndim != 1:
        raise SurveyError(f"Several columns are named {show(name)}. Rename or drop all but one.")
    return as_categorical(found) if is_dictionary(found) else found


def is_dictionary(series: pd.Series) -> bool:
    """Tell whether the column is one of Arrow's categoricals."""
    return isinstance(series.dtype, pd.ArrowDtype) and str(series.dtype).startswith("dictionary")


def as_categorical(series: pd.Series) -> pd.Series:
    """Convert an Arrow dictionary, since pandas neither keeps its order nor indexes by it."""
    return series.array.__arrow_array__().to_pandas().set_axis(series.index).rename(series.name)


def as_datetimes(series: pd.Series) -> pd.Series:
    """Convert dates to numpy's, the only ones that pandas compares with text; keep all else."""
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind in "mM":
        converted = series.array.__arrow_array__().to_pandas(date_as_object=False)
        return converted.set_axis(series.index).rename(series.name)
    if series.dtype == object and pd.api.types.infer_dtype(series) == "date":
        return series.astype("datetime64[s]")
    return series


def refuse_rows(series: pd.Series, bad: Bools, role: str, fault: str, remedy: str) -> None:
    """Raise, naming the column and the first bad rows, if there are any."""
    if bad.any():
        raise SurveyError(
            f"Column {show(series.name)} ({role}) is {fault} in {counted(int(bad.sum()), 'row')} "
            f"(index {first_few(series.index[bad])}). {remedy}"
        )


def is_numeric(series: pd.Series) -> bool:
    """Tell whether the column holds real numbers or booleans rather than labels."""
    if series.dtype == object:
        return pd.api.types.infer_dtype(series.dropna()) in NUMERIC_OBJECTS
    numeric = pd.api.types.is_numeric_dtype(series) or pd.api.types.is_bool_dtype(series)
    return numeric and series.dtype.kind != "c" and series.dtype != "category"


def is_boolean(series: pd.Series) -> bool:
    """Tell whether the column holds True and False, with or without missing values."""
    if series.dtype == object:
        return pd.api.types.infer_dtype(series.dropna()) == "boolean"
    return series.dtype.kind == "b"


def numpy_dtype(dtype: Any) -> Any:
    """Give the numpy dtype behind a nullable, Arrow or sparse one."""
    return (
        dtype.subtype if isinstance(dtype, pd.SparseDtype) else getattr(dtype, "numpy_dtype", dtype)
    )


def is_narrow_float(dtype: Any) -> bool:
    """Tell whether a dtype holds floats of fewer than 64 bits."""
    return dtype.kind == "f" and numpy_dtype(dtype).itemsize < 8


def widened(values: Any) -> Any:
    """Give small and unsigned integers a dtype in which they do not wrap around; keep all else."""
    if not isinstance(values, pd.Series | np.ndarray) or values.dtype.kind not in "iu":
        return values
    if values.dtype == np.int64:
        return values
    huge = numpy_dtype(values.dtype) == np.uint64 and (values >= np.uint64(2**63)).any()
    name = "Float64" if huge else "Int64"
    return values.astype(
        name.lower() if isinstance(values.dtype, np.dtype | pd.SparseDtype) else name
    )


def decimals(narrow: np.ndarray) -> Floats:
    """Widen float32 to the decimals that were meant: 5.7, where a cast gives 5.699999809."""
    wide = narrow.astype(np.float64)
    fractional = wide != np.floor(wide)
    wide[fractional] = narrow[fractional].astype(str).astype(np.float64)
    return wide


def label_key(label: Any) -> Any:
    """Give what to match a label by, so that 5.7 meets a 5.7 that has been through float32."""
    if isinstance(label, tuple):
        return tuple(map(label_key, label))
    fractional = isinstance(label, float | np.floating) and abs(float(label)) < 2**24 and label % 1
    if fractional and float(np.float32(label)) == float(label):
        return float(str(np.float32(label)))
    return label


def _has_tiny(values: Floats) -> bool:
    # In runs that stay in the cache, since this comes before every estimate.
    runs = (values[run] for run in chunks(len(values)))
    return any(((run < TINY) & (run > -TINY) & (run != 0)).any() for run in runs)


def warn_of_tiny(values: pd.Series | pd.Index, name: Hashable) -> None:
    """Warn of values that stand for zero in a SAS file: they fail `x == 0` and pass `x > 0`."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.dtype.categories
    if values.dtype == object and is_numeric(values):
        values = pd.Series(as_floats(pd.Series(values), "a column"))
    if values.dtype.kind != "f" or is_narrow_float(values.dtype):
        return
    plain = isinstance(values.dtype, np.dtype)
    if _has_tiny(values.to_numpy() if plain else values.to_numpy(np.float64, na_value=np.nan)):
        doubt(
            (name, "tiny"),
            f"Column {show(name)} has values below {TINY:g} that are not zero. pd.read_sas gives "
            "5.4e-79 for the zeros of an XPT file, so they fail == 0 and pass > 0. If they are "
            f"zeros, first set df[{show(name)}] = df[{show(name)}].mask(df[{show(name)}].abs() < "
            f"{TINY:g}, 0).",
        )


def floats(series: pd.Series, role: str) -> Floats:
    """Copy a user's column to float64, with NaN for missing values."""
    values = as_floats(series, role)
    warn_of_tiny(series, series.name)
    return values


def as_floats(series: pd.Series, role: str) -> Floats:
    """Copy to float64, with NaN for missing values, and no doubts about tiny ones."""
    if series.dtype == "category":
        series = series.astype(object)
    if not is_numeric(series):
        values = series.dropna()
        unreadable = values[pd.to_numeric(values.astype(str), errors="coerce").isna()]
        example = first_few(unreadable if len(unreadable) else values, 1).split(" and ")[0]
        raise SurveyError(
            f"Column {show(series.name)} ({role}) must hold numbers, but holds values such as "
            f"{example}. {READING_ADVICE}"
        )
    if isinstance(series.dtype, np.dtype) and series.dtype != object:
        return series.to_numpy().astype(np.float64)
    return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)


def finite_floats(series: pd.Series, role: str) -> Floats:
    """Copy the column to float64, refusing missing and infinite values."""
    return _finite(series, floats(series, role), role, "Fill them in or drop those rows.")


def weight_floats(series: pd.Series, role: str) -> Floats:
    """Copy weights to float64, refusing missing and infinite ones; those below 1e-70 are zero."""
    remedy = "If those rows are outside the subsample that it weights, fill with zero: fillna(0)."
    weights = _finite(series, as_floats(series, role), role, remedy)
    if _has_tiny(weights):
        weights[np.abs(weights) < TINY] = 0
    return weights


def _finite(series: pd.Series, values: Floats, role: str, if_missing: str) -> Floats:
    if not np.isfinite(values).all():
        refuse_rows(series, np.isnan(values), role, "missing", if_missing)
        refuse_rows(series, np.isinf(values), role, "infinite", "Correct those values.")
    return values


def renumber(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """Code keys in [0, bound) as 0, 1, ... in order; also return the distinct keys."""
    if bound > 4 * len(keys) + 1024:
        return pd.factorize(keys, sort=True)
    seen = np.zeros(bound, dtype=bool)
    seen[keys] = True
    if seen.all():
        return keys, np.arange(bound)
    return (np.cumsum(seen) - 1)[keys], np.flatnonzero(seen)


def encode(series: pd.Series, observed: bool = True) -> tuple[Ints, pd.Index]:
    """Code the labels in category order, or else sorted, with -1 for a missing one."""
    if series.dtype == "category":
        codes, every = series.cat.codes.to_numpy().astype(np.intp), series.cat.categories
        used = np.arange(len(every))
        if observed:
            used = np.flatnonzero(np.bincount(codes + 1, minlength=len(every) + 1)[1:])
            if len(used) < len(every):
                codes = np.where(codes < 0, -1, np.searchsorted(used, codes))
        dtype = series.dtype
        if is_narrow_float(every.dtype):
            dtype = pd.CategoricalDtype(_decimal_labels(every), dtype.ordered)
        return codes, pd.Index(pd.Categorical.from_codes(used, dtype=dtype))
    if is_narrow_float(series.dtype):
        codes, wide = encode(pd.Series(as_floats(series, "labels")))
        return codes, pd.Index(decimals(wide.to_numpy().astype(numpy_dtype(series.dtype))))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "i" and len(series):
        # Small integers index a table directly, which is several times faster than hashing.
        values = series.to_numpy()
        low, high = int(values.min()), int(values.max())
        if high - low < 4 * len(values):
            codes, used = renumber(np.subtract(values, low, dtype=np.intp), high - low + 1)
            return codes, pd.Index(used + low)
    try:
        codes, labels = pd.factorize(series)
    except TypeError as error:
        raise SurveyError(
            f"Column {show(series.name)} cannot serve as labels ({error}). Convert it to text."
        ) from error
    try:
        order = labels.argsort()
    except (TypeError, NotImplementedError):
        order = labels.astype(str).argsort()
    return np.append(np.argsort(order), -1)[codes], labels[order]


def _decimal_labels(labels: pd.Index) -> pd.Index:
    return pd.Index(decimals(labels.to_numpy(numpy_dtype(labels.dtype))))


def cross(codes: Sequence[Ints], sizes: Sequence[int]) -> tuple[Ints, list[Ints]]:
    """Code the combinations that occur, in sorted order; also return the parts of each."""
    if len(codes) > 2 and math.prod(sizes) >= 2**62:
        head, parts = cross(codes[:-1], sizes[:-1])
        crossed, (outer, last) = cross([head, codes[-1]], [len(parts[0]), sizes[-1]])
        return crossed, [*(part[outer] for part in parts), last]
    keys = codes[0]
    for inner, size in zip(codes[1:], sizes[1:], strict=True):
        keys = keys * size
        keys += inner
    crossed, used = renumber(keys, math.prod(sizes))
    return crossed, list(np.unravel_index(used, [max(size, 1) for size in sizes]))


def cross_labels(
    coded: Sequence[tuple[Ints, pd.Index]], names: Sequence[Hashable]
) -> tuple[Ints, pd.Index]:
    """Cross coded columns that have no missing values, and label the combinations."""
    crossed, parts = cross([codes for codes, _ in coded], [len(labels) for _, labels in coded])
    levels = [labels[part] for (_, labels), part in zip(coded, parts, strict=True)]
    if len(levels) == 1:
        return crossed, levels[0].set_names([names[0]])
    return crossed, pd.MultiIndex.from_arrays(levels, names=list(names))


def classify(frame: pd.DataFrame, names: Any, role: str) -> tuple[Ints, pd.Index]:
    """Code one column, or a list of crossed ones, that must label every row."""
    names = names if isinstance(names, list) else [names]
    if not names:
        raise SurveyError(f"{role} is an empty list. Name a column, or leave it out.")
    coded = []
    for name in names:
        series = column(frame, name, role)
        codes, labels = encode(series)
        refuse_rows(series, codes < 0, role, "missing", "Give those rows a label or drop them.")
        warn_of_tiny(labels, name)
        warn_of_near_twins(labels, name, role)
        coded.append((codes, labels))
    if len(names) == 1:
        return codes, labels.set_names(names)
    return cross_labels(coded, names)


def warn_of_near_twins(
    labels: pd.Index, name: Hashable, role: str, used: Callable[[], Ints] | None = None
) -> None:
    """Warn of labels that are probably the same. `used` finds the codes that count, if not all."""
    kinds = labels.categories if labels.dtype == "category" else labels
    if kinds.dtype.kind in "iufbmM" or isinstance(kinds, pd.IntervalIndex | pd.PeriodIndex):
        return
    labels = labels.dropna()
    cleaned = labels.astype(str).str.strip().str.lower()
    if cleaned.is_unique:
        return
    if used is not None:
        seen = np.bincount(used(), minlength=len(labels)) > 0
        labels, cleaned = labels[seen], cleaned[seen]
    twin = cleaned.duplicated(keep=False)
    if twin.any():
        twins = labels[twin][cleaned[twin].argsort(kind="stable")]
        doubt(
            (name, "twins"),
            f"Column {show(name)} ({role}) has labels that differ only by case, spaces or type "
            f"({first_few(twins, 6)}), and they count as different. If they are the same, clean "
            'them with .astype("string").str.strip().str.lower().',
        )


def warn_if_written_numbers(series: pd.Series, codes: Ints, labels: pd.Index) -> None:
    """Warn when most of a text column reads as numbers."""
    # Categories are labels on purpose, unless a file's value labels named only some numbers.
    categorical = series.dtype == "category"
    if categorical and not labels.categories.inferred_type.startswith("mixed"):
        return
    sample = labels[codes[codes >= 0][:200]]
    written = [x for x in sample if WRITTEN_NUMBER.fullmatch(str(x))]
    if 2 * len(written) <= len(sample):
        return
    name = show(series.name)
    if categorical:
        message = (
            f"{name} looks numeric, but is a category that mixes numbers with text (such as "
            f"{first_few([x for x in labels if isinstance(x, str)], 1)}), so each value is a "
            "level. For numbers, read the file with convert_categoricals=False, or use "
            f'pd.to_numeric(df[{name}].astype(object), errors="coerce"), which makes the text '
            f"missing. For labels, use df[{name}].cat.rename_categories(str)."
        )
    else:
        message = (
            f"{name} is text that looks numeric (such as {show(written[0])}), so each value is a "
            f"level. {READING_ADVICE} If these are labels, convert them with "
            '.astype("string").astype("category").'
        )
    doubt((series.name, "written"), message)


def per_row(values: Any, index: pd.Index, inside: Bools | None, role: str) -> pd.Series:
    """Place values given for the domain's rows, or for all rows, among all rows.

    Rows outside the domain repeat a value from inside, which keeps the dtype and is never read.
    """
    own = index if inside is None else index[inside]
    if isinstance(values, pd.Series):
        if values.index.equals(index):
            return values
        if not values.index.equals(own):
            if not (values.index.is_unique and own.is_unique and own.isin(values.index).all()):
                raise SurveyError(
                    f"The index of {role} does not match the rows of the design. Compute it from "
                    "design.data."
                )
            values = values.reindex(own)
    elif np.ndim(values) != 1 or len(values) not in (len(own), len(index)):
        raise SurveyError(
            f"{role} must have one value for each of the {len(own):,} rows of design.data."
        )
    series = pd.Series(values)
    if inside is not None and len(series) < len(index):
        position = np.maximum(np.cumsum(inside) - 1, 0)
        series = (
            series.iloc[position]
            if len(series)
            else series.reset_index(drop=True).reindex(position)
        )
    return series.set_axis(index)


def in_level_order(labelled: Any, names: Sequence[Hashable]) -> Any:
    """Order the index levels of a Series or DataFrame as `names`, where it has those names."""
    index = getattr(labelled, "index", None)
    if not isinstance(index, pd.MultiIndex):
        return labelled
    if index.nlevels == 1:  # as DataFrame.value_counts gives
        return labelled.set_axis(index.get_level_values(0))
    if index.nlevels == len(set(names)) == len(names) and set(index.names) == set(names):
        return labelled.reorder_levels([index.names.index(name) for name in names])
    return labelled


def named_in(columns: pd.Index, code: str) -> list[bool]:
    """Mark the columns that some code may mean. Copying only those keeps wide frames cheap."""
    return [str(name) in code for name in columns]
