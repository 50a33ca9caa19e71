"""Domains, the pandas verbs, missing values and formulas."""

import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, declare

import pandas_survey as ps


def test_filters_make_domains_and_never_shrink_the_design(frame, design):
    inside, limit = (frame.x > 3) & (frame.g != "b"), 3  # noqa: F841
    expected = between_psus(frame, frame.w * frame.y * inside)
    narrow = design.query("x > @limit")
    for domain in (
        narrow.query("g != 'b'"),
        narrow[narrow["g"] != "b"],
        narrow[(narrow["g"] != "b").to_numpy()],
        narrow[(frame.g != "b").iloc[::-1]],
        narrow[lambda d: d.g != "b"],
        design[inside.astype("boolean").where(inside)],
        design.assign(m=frame.x.where(inside)).dropna("m"),
    ):
        close(domain.variance("y"), expected)
        pd.testing.assert_frame_equal(domain.data[frame.columns], frame[inside])
        close(domain.weights, frame.w[inside])
    assert "x > @limit" in repr(narrow)
    assert "x > @limit" in str(narrow.mean("y").summary())


@pytest.mark.parametrize("index", [None, 0])
def test_assign_sees_the_domain_and_keeps_dtypes(frame, index):
    frame = frame if index is None else frame.set_axis(np.arange(len(frame)) % 5)
    new = {
        "d": lambda d: d.y - d.y.mean(),
        "up": lambda d: d.d > 0,
        "one": 1,
        "n": lambda d: range(len(d)),
    }
    ours = declare(frame).query("g == 'a'").assign(**new)
    pd.testing.assert_frame_equal(ours.data, frame.query("g == 'a'").assign(**new))


def test_assigning_to_a_design_column_warns(design):
    with pytest.warns(ps.SurveyWarning, match="not the design"):
        close(design.assign(w=1).weights, design.weights)


def test_merge_keeps_every_row(frame, design):
    prices = pd.DataFrame({"g": ["b", "a"], "price": [2.0, 5.0]})
    merged = design.query("x > 2").merge(prices, on="g")
    close(merged["price"], frame.g.map({"a": 5, "b": 2})[frame.x > 2])
    assert merged.data.index.equals(frame.index[frame.x > 2])
    with pytest.raises(ps.SurveyError, match="at most one row"):
        design.merge(pd.concat([prices, prices]), on="g")
    with pytest.raises(ps.SurveyError, match="keeps every row"):
        design.merge(prices, how="inner")


def test_pipe(design):
    assert design.pipe(lambda d, y: d.mean(y), "y").params.equals(design.mean("y").params)
    assert (
        design.pipe((ps.ols, "data"), "y ~ x").fit().params.equals(design.ols("y ~ x").fit().params)
    )


@pytest.mark.parametrize("observed", [True, False])
@pytest.mark.parametrize("dropna", [True, False])
def test_groups_are_those_of_pandas(frame, observed, dropna):
    frame["g"] = frame.g.astype(pd.CategoricalDtype(["c", "unused", "a", "b"])).where(frame.x > 2)
    frame["hit"] = frame.hit.where(frame.z < 1)
    ours = (
        declare(frame).groupby(["g", "hit"], observed=observed, dropna=dropna).ht_total("y").params
    )
    groups = frame.assign(y=frame.w * frame.y).groupby(
        ["g", "hit"], observed=observed, dropna=dropna
    )
    expected = groups.y.sum().where(groups.y.count() > 0)
    assert ours.index.names == ["g", "hit", "term"]
    assert [str(key[:2]) for key in ours.index] == [str(key) for key in expected.index]
    close(ours, expected)


@pytest.mark.parametrize("method", ["taylor", "jackknife", "bootstrap"])
@pytest.mark.parametrize("estimator", ["ht_total", "mean", "median", "population_variance", "cdf"])
@pytest.mark.filterwarnings("ignore:The standard error")
def test_an_empty_group_is_a_nan_row(frame, estimator, method):
    options = {"method": method} | ({"seed": 1, "replicates": 20} if method == "bootstrap" else {})
    design = declare(frame.assign(y=frame.y.mask(frame.g == "b")))
    table = getattr(design.groupby("g"), estimator)("y", **options).summary_frame()
    assert table.loc["b"].iloc[:, :4].isna().all(axis=None)
    close(
        table.loc["c"], getattr(design.query("g == 'c'"), estimator)("y", **options).summary_frame()
    )
    with pytest.warns(ps.SurveyWarning, match="No row"):
        assert getattr(design.query("x < 0"), estimator)("y", **options).bse.isna().all()


def test_a_level_absent_from_a_group_appears_with_zero(frame):
    design = declare(
        frame.assign(k=frame.k.mask(frame.g == "b", "yes"), hit=frame.hit.mask(frame.g == "b", 1))
    )
    assert design.groupby("g").mean("k").params["b"].to_dict() == {"k[no]": 0, "k[yes]": 1}
    assert design.query("g == 'b'").mean("~ k + C(hit)").params.tolist() == [0, 1, 0, 1]


def test_no_option_is_ignored(design):
    for options, message in [
        ({"center": "mean"}, "belongs to method='jackknife'"),
        ({"method": "jackknife", "centre": "mean"}, "Did you mean 'center'"),
        ({"method": "replicate"}, "(?s)needs replicate weights.*'taylor', 'jackknife'"),
        ({"method": "wu"}, "ratio_estimate and regression_estimate only"),
        ({"df": 0}, "df= must be"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            design.mean("y", **options)


def test_rows_without_a_group_key_are_counted(frame):
    result = declare(frame.assign(g=frame.g.mask(frame.index < 7))).groupby("g").mean("y")
    assert "7 rows without a group key" in repr(result)
