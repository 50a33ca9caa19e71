"""Data from pandas' readers: the same answer as clean data, or a message with the cause."""

import datetime
import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from definitions import close, declare, survey

import pandas_survey as ps

CLEAN = survey(6).assign(flag=lambda d: d.z > 0).round(6)
CLEAN.loc[[3, 11], ["y", "hit"]] = np.nan
CLEAN.loc[[5], "k"] = None


def answers(rows):
    design = declare(rows, fpc="N")
    fit = ps.logit("hit ~ np.log(x) + g + flag", design).fit()
    results = [
        design.query("x > 1 and g != 'b'").groupby("k").mean(["y", "flag", "g"]),
        design.mean("~ I(k == 'yes') + I(2 * hit) + C(hit) + np.sqrt(x)"),
        design.proportion(["hit", "k"]),
        design.median("y"),
        design.crosstab("g", "flag"),
        design.ttest("y ~ k"),
        design.rake({"g": {"a": 700, "b": 500, "c": 400}}).ratio("y ~ x"),
        fit,
    ]
    return np.concatenate(
        [fit.predict(rows[:4]), *(np.ravel(each.summary_frame()) for each in results)]
    )


def through(write, read):
    def roundtrip(path):
        write(path)
        return read(path)

    return roundtrip


def csv(**options):
    return through(lambda p: CLEAN.to_csv(p, index=False), lambda p: pd.read_csv(p, **options))


LABELLED = CLEAN.astype(dict.fromkeys(["s", "g", "k"], "category"))
READERS = {
    "csv": csv(),
    "csv, nullable": csv(dtype_backend="numpy_nullable"),
    "csv, Arrow": csv(dtype_backend="pyarrow"),
    "csv, categories": csv(dtype=dict.fromkeys(["s", "c", "g"], "category")),
    "semicolons": through(
        lambda p: CLEAN.to_csv(p, sep=";", decimal=","),
        lambda p: pd.read_csv(p, sep=";", decimal=","),
    ),
    "stata": through(LABELLED.to_stata, lambda p: pd.read_stata(p).astype({"flag": bool})),
    "excel": through(lambda p: CLEAN.to_excel(p, engine="openpyxl"), pd.read_excel),
    "parquet": through(LABELLED.to_parquet, pd.read_parquet),
    "parquet, Arrow": through(
        LABELLED.to_parquet, lambda p: pd.read_parquet(p, dtype_backend="pyarrow")
    ),
    "objects": lambda _: CLEAN.astype(object),
    "sparse": lambda _: CLEAN.astype({"y": "Sparse[float]", "w": "Sparse[float]"}),
}


@pytest.mark.parametrize("reader", READERS)
def test_same_answers(reader, tmp_path):
    close(answers(READERS[reader](tmp_path / "sample.xlsx")), answers(CLEAN))


def test_misread_files_get_the_cause(tmp_path):
    CLEAN.to_csv(path := tmp_path / "sample.csv", sep=";", decimal=",", index=False)
    with pytest.raises(ps.SurveyError, match="sep="):
        declare(pd.read_csv(path, on_bad_lines="skip"))
    with pytest.raises(ps.SurveyError, match=r"such as '\d+,\d+'.*decimal="):
        declare(pd.read_csv(path, sep=";"))
    with pytest.raises(ps.SurveyError, match="Did you mean 'w '"):
        declare(CLEAN.rename(columns={"w": "w "}))
    with pytest.raises(ps.SurveyError, match="Several columns"):
        declare(CLEAN.rename(columns={"x": "w"}))


def test_partly_labelled_numbers_warn(tmp_path):
    ages = pd.DataFrame({"w": 2.0, "age": [*range(20, 60), 99]})
    ages.to_stata(path := tmp_path / "ages.dta", value_labels={"age": {99: "refused"}})
    with pytest.warns(ps.SurveyWarning, match="looks numeric"):
        pd.read_stata(path).survey.mean("age", weights="w")


@pytest.mark.parametrize(
    "names",
    [
        ["the stratum", "unité primaire", "poids (kg)", "revenu €", "région"],
        [0, 1, 2, 3, 4],
        [("d", 1), ("d", 2), ("w", 1), ("y", 1), ("y", 2)],
    ],
)
def test_any_column_name(names):
    s, c, w, y, g = names
    rows = CLEAN[["s", "c", "w", "y", "g"]].set_axis(pd.Index(names), axis=1)
    design, clean = rows.survey.design(strata=s, clusters=c, weights=w), declare(CLEAN)
    totals = {"a": 700, "b": 500, "c": 400}
    for ours, expected in [
        (design.dropna(y).groupby(g).mean(y), clean.groupby("g").mean("y")),
        (
            design.poststratify(g, totals).ratio(y, w),
            clean.poststratify("g", totals).ratio("y", "w"),
        ),
        (design.rake({g: totals}).quantile([y], 0.4), clean.rake({"g": totals}).quantile("y", 0.4)),
        (design.crosstab(g, s), clean.crosstab("g", "s")),
        (design.ols(f"Q({y!r}) ~ Q({g!r})").fit(), clean.ols("y ~ g").fit()),
    ]:
        close(ours.summary_frame(), expected.summary_frame())
        assert "std_err" in str(ours.summary())


ROWS = survey(2)
DRAW = np.random.default_rng(1).integers(0, 6, len(ROWS))
GAP = np.arange(len(ROWS)) % 7 == 3
TENTHS = [5.5, 5.6, 5.7, 5.8, 5.9, 6.0]
NARROW = ["float32", "Float32", "float[pyarrow]", "Sparse[float32]"]
RANKS = ["none", "low", "mid", "high", "top", "all"]


def drawn(values, dtype):
    return pd.Series(np.array(values, dtype=object)[DRAW].tolist()).astype(dtype)


def ranked(values):
    return drawn(values, pd.CategoricalDtype(values, ordered=True))


def share(values, rows=slice(None)):
    return np.average(values[rows].astype(float), weights=ROWS.w[rows])


DAYS = [datetime.date(2018 + k, 2 * k + 1, 15) for k in range(6)]
KINDS = [
    (
        {
            d: drawn(TENTHS, d)
            for d in [*NARROW[:3], "float16", float, "Float64", "double[pyarrow]"]
        },
        ["v >= 5.7", "v <= 5.8", "v == 5.7", "v.between(5.7, 5.8)", "v * 10 >= 58", "-v > -5.7"],
    ),
    (
        {d: drawn([0, 1, 1, 0, 1, 0], bool).astype(d) for d in [bool, "boolean", "bool[pyarrow]"]},
        ["v & (x > 3)", "v | (x > 3)", "~v", "~v.fillna(False) & (x > 3)", "v.isna() | v"],
    ),
    (
        {d: drawn(range(6), d) for d in ["int8", "uint8", "Int8", "UInt64", "int16[pyarrow]"]},
        ["v > 2", "v.isin([1, 4])", "v.fillna(9) // 2 == 1", "v.notna() & (v != 3)"],
    ),
    (
        {d: drawn(RANKS, d) for d in [object, "string", pd.ArrowDtype(pa.string()), "category"]},
        ["v == 'low'", "v.str.len() > 3", "v.str.upper() == 'TOP'", "v.isin(['mid', 'all'])"],
    ),
    ({"ordered": ranked(RANKS)}, ["v >= 'mid'", "v < 'high'", "v.cat.codes > 1"]),
    ({"ordered numbers": ranked([5, 3, 1, 2, 4, 0])}, ["v >= 1", "v < 2", "v == 3"]),
    (
        {
            d: drawn(DAYS, "datetime64[ns]").astype(d)
            for d in ["datetime64[s]", "timestamp[us][pyarrow]"]
        },
        ["v.dt.year > 2020", "v.dt.month == 3", "v >= pd.Timestamp('2020-05-15')"],
    ),
    ({"datetime": drawn(DAYS, "datetime64[ns]")}, ["v >= '2020-05-15'", "v == '2020-05-15'"]),
    ({"date": drawn(DAYS, "date32[pyarrow]")}, ["v.dt.year > 2020", "v >= DAYS[2]"]),
]
MATRIX = [
    pytest.param(series, codes, id=str(name))
    for columns, codes in KINDS
    for name, series in columns.items()
]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("series", "codes"), MATRIX)
def test_expressions_see_columns_as_pandas_does(series, codes, gaps):
    if gaps and not (isinstance(series.dtype, np.dtype) and series.dtype.kind in "biu"):
        series = series.mask(GAP)
    design = declare(ROWS.assign(v=series))
    for code in codes:
        marks = eval(code, {"pd": pd, "DAYS": DAYS}, {"v": series, "x": ROWS.x})
        known = marks.notna() & (series.notna() | ("na(" in code))
        close(design.mean(f"~ I({code})").params, [share(marks, known)])
        query = code.replace("pd.", "@pd.").replace("DAYS", "@DAYS")
        for domain in (design.query(query), design[marks]):
            assert list(domain.data.index) == list(ROWS[marks].index), code


@pytest.mark.parametrize(
    "dtype", ["datetime64[ns]", "date32[pyarrow]", "timestamp[s][pyarrow]", object]
)
def test_dates_compare_with_text(dtype):
    series = drawn(DAYS, object if dtype is object else "datetime64[ns]").astype(dtype)
    design, day = declare(ROWS.assign(v=series, **{"the day": series})), "2020-05-15"
    domain = design.query("@day != `the day` & (g in ['a', 'b'])", local_dict={"day": day})
    assert list(domain.data.index) == list(ROWS.index[(DRAW != 2) & (ROWS.g != "c")])
    for code, marks in [("v == '2020-05-15'", DRAW == 2), ("v >= '2020-05-15'", DRAW >= 2)]:
        close(design.mean(f"~ I({code})").params, [share(marks)])
        assert list(design.query(code).data.index) == list(ROWS.index[marks])


@pytest.mark.parametrize("dtype", ["Int8", "int64[pyarrow]", object])
def test_levels_of_integers_have_plain_names(dtype):
    fit = declare(ROWS.assign(v=ROWS.hit.astype(dtype))).ols("y ~ C(v)").fit()
    assert list(fit.params.index) == ["Intercept", "C(v)[T.1]"]


def test_an_arrow_dictionary_compares_in_its_order():
    series = ranked(RANKS)
    design = declare(ROWS.assign(v=pd.arrays.ArrowExtensionArray(pa.array(series))))
    close(design.mean("~ I(v >= 'mid')").params, [share(series >= "mid")])
    close(design.query("v >= 'mid'").mean("y").params, [share(ROWS.y, series >= "mid")])


def test_what_a_nullable_dtype_cannot_do_is_done_in_numpy():
    plain = drawn(range(6), float).mask(GAP)
    for dtype in ("Int8", "int64[pyarrow]", "Float64", object):
        design = declare(ROWS.assign(v=plain.astype(dtype)))
        for code in ("v.fillna(0.5)", "np.isnan(v)", "np.fmax(v, 2)", "v.fillna(1) % 2"):
            close(design.mean(f"~ I({code})").params, [share(eval(code, {"np": np, "v": plain}))])
    flags = declare(ROWS.assign(v=(plain > 2).astype(object).mask(GAP)))
    close(flags.mean("~ I(~v.fillna(False))").params, [share(~(plain > 2))])


@pytest.mark.parametrize("dtype", ["int8", "uint8", "uint64", "Int8", "UInt8", "uint8[pyarrow]"])
def test_small_integers_do_not_wrap_around(dtype):
    exact = drawn([0, 20, 50, 90, 110, 127], float)
    design = declare(ROWS.assign(v=exact.astype(int).astype(dtype), r=ranked(RANKS)))
    for code in ("v * v", "v - 100", "-v", "v ** 12", "v * 12 > 600", "v.fillna(0) - 60 < 0"):
        close(design.mean(f"~ I({code})").params, [share(eval(code, {"v": exact}))])
    assert len(design.query("v * 12 > 600 or v - 30 < 0").data) == (exact != 50).sum()
    close(design.mean("~ I(r.cat.codes * 100)").params, [share(DRAW * 100)])


@pytest.mark.parametrize("dtype", NARROW)
def test_float32_arithmetic_is_accurate(dtype):
    years = drawn(range(2013, 2019), float)
    design = declare(ROWS.assign(v=years.astype(dtype)))
    close(design.mean("~ I(v**3 - 2015**3)").params, [share(years**3 - 2015**3)])


@pytest.mark.parametrize("dtype", NARROW[:3])
def test_cut_offs_of_a_distribution_function(dtype):
    series, at = drawn(TENTHS, dtype), [5.8, 5.7, 5.80000001, 1e30]
    result = declare(ROWS.assign(v=series)).cdf("v", at=at)
    close(result.params, [share(series <= each) for each in at])
    assert list(result.params.index.get_level_values("value")) == at


@pytest.mark.parametrize("dtype", NARROW)
def test_float32_levels_are_the_decimals_that_were_meant(dtype):
    wide, narrow = (declare(ROWS.assign(v=drawn(TENTHS, each))) for each in (float, dtype))
    counts = pd.Series(np.arange(200.0, 260, 10), TENTHS)
    stored = counts.set_axis(counts.index.astype("float32"))
    calls = [
        lambda d, _: d.proportion("v"),
        lambda d, _: d.cdf("v"),
        lambda d, _: d.crosstab("v", "k"),
        lambda d, _: d.groupby(["k", "v"]).mean("y"),
        lambda d, _: d.mean("~ C(v) + C(v, levels=TENTHS[::-1])"),
        lambda d, _: d.ols("y ~ C(v, Treatment(5.7))").fit(),
        lambda d, known: d.poststratify("v", known).mean("y"),
        lambda d, known: d.rake({"v": known.to_dict()}).mean("y"),
        lambda d, known: d.groupby("v").mean("y", population_size=known),
    ]
    for call in calls:
        expected = call(wide, counts).params
        for known in (counts, stored):
            assert list(call(narrow, known).params.index) == list(expected.index)
            close(call(narrow, known).params, expected)


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if each.category is ps.SurveyWarning]


SAS = ROWS.assign(v=np.where(DRAW, DRAW, 5.397605346934028e-79))


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.mean(["v", "~ I(v == 0)"]),
        lambda d: d.proportion("v"),
        lambda d: d.query("v > 0"),
        lambda d: d.groupby("v"),
        lambda d: d.groupby("k").ols("y ~ v + I(v**2)"),
        lambda d: ps.poisson("hit ~ x", d, offset="v"),
        lambda d: d.calibrate({"v": 4000}),
        lambda d: d.data.survey.design(strata="v", weights="w"),
    ],
)
def test_the_zeros_of_a_sas_file_warn_once(call):
    for rows in (SAS, SAS.astype({"v": "Float64"})):
        (message,) = messages(lambda rows=rows: call(declare(rows)))
        assert "read_sas" in message
    df = SAS.copy()
    exec(message.partition("first set ")[2].removesuffix("."), {"df": df})
    assert list(df.v) == list(DRAW)
    call(declare(df))


def test_tiny_values_are_no_fault_if_computed_or_unused():
    declare(SAS).query("g != 'v' and x > 0").mean("~ np.exp(-200 - x)")


def test_replicate_weights_from_a_sas_file_are_zero():
    weights, keywords = declare(ROWS).to_replicates("jackknife").export_replicates()
    design = weights.replace(0, 5.4e-79).survey.replicate_design(**keywords)
    assert design.export_replicates()[0].equals(weights)


@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]"])
@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.groupby(["k", "v"], dropna=False).mean("y"),
        lambda d: d.mean(["v", "~ C(v)"]),
        lambda d: d.crosstab("k", "v"),
        lambda d: d.groupby("k").ols("y ~ v + x:v").fit(),
    ],
)
def test_labels_that_are_nearly_the_same_warn_once(call, dtype):
    design = declare(ROWS.assign(v=drawn(["a", "b", "c", "A ", "b", None], dtype)))
    (message,) = messages(lambda: call(design))
    assert "differ only by case, spaces or type ('A ', 'a')" in message
    call(design.query("v != 'A '"))
    call(design.assign(v=lambda d: d.v.astype("string").str.strip().str.lower()))


def test_the_advice_on_a_partly_labelled_category_works():
    df = ROWS.assign(v=ranked([20.0, 30.0, 40.0, 50.0, 60.0, "80 or older"]))
    (message,) = messages(lambda: declare(df).mean("v"))
    numbers, labels = (part.split(" use ")[1] for part in message.split(", which makes"))
    ages = declare(df.assign(v=eval(numbers))).mean("v")
    close(ages.params, [share(20 + 10 * DRAW, DRAW < 5)])
    assert len(declare(df.assign(v=eval(labels.removesuffix(".")))).mean("v").params) == 6


def test_a_pickled_fit_holds_only_the_variables_that_it_reads():
    df = x = mean = yes = C = "NOT PART OF THE DESIGN"  # noqa: F841
    limit = 4  # noqa: F841
    formula = "y ~ bs(x, df=4) + I(z > z.mean()) + I(k == 'yes') + C(g)"
    fit = declare(ROWS).ols(formula + " + I(z * limit)").fit()
    assert b"NOT PART" not in pickle.dumps(fit)
    close(pickle.loads(pickle.dumps(fit)).predict(ROWS), fit.predict(ROWS))
