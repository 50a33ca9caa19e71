"""Proportions, quantiles, distribution functions, tables and t tests."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close, declare
from statsmodels.stats.proportion import proportion_confint

import pandas_survey as ps


def test_intervals_for_a_proportion(design):
    result = design.proportion("hit", "wald")
    assert list(result.params.index) == ["hit[0]", "hit[1]"]
    p, se, t = result.params.iloc[1], result.bse.iloc[1], scipy.stats.t.ppf(0.975, 12)
    close(result.conf_int().iloc[1], [p - t * se, p + t * se])
    odds = p / (1 - p) * np.exp(np.array([-t, t]) * se / (p * (1 - p)))
    close(design.proportion("hit").conf_int().iloc[1], odds / (1 + odds))
    n = p * (1 - p) / se**2
    wilson = proportion_confint(n * p, n, 2 * scipy.stats.norm.sf(t), "wilson")
    close(design.proportion("hit", "wilson").conf_int().iloc[1], wilson)


def test_a_proportion_of_zero_or_one(frame):
    design = declare(frame.assign(never=False, always=True))
    with pytest.warns(ps.SurveyWarning, match="no logit interval"):
        assert design.proportion(["never", "always"]).conf_int().isna().all(axis=None)
    n = len(frame) * (scipy.stats.t.ppf(0.975, len(frame) - 1) / scipy.stats.t.ppf(0.975, 12)) ** 2
    edge = 0.025 ** (1 / n)
    close(design.proportion(["never", "always"], "beta").conf_int(), [0, 1 - edge, edge, 1])


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 3, 1e9 / 7])
def test_a_quantile_depends_on_neither_order_nor_scale(scale):
    rows = pd.DataFrame(
        {"y": [1, 2, 2, 2, 3, 4, 4], "w": np.array([1, 1, 3, 1, 1, 2, 1]) * scale, "g": 0}
    )
    q = [0, 0.05, 0.1, 0.11, 0.6, 0.61, 0.7, 0.71, 1]
    for seed in range(5):
        design = rows.sample(frac=1, random_state=seed).survey.design(weights="w")
        for domain in (design, design.groupby("g")):
            assert domain.quantile("y", q).params.tolist() == [1, 1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize("method", ["taylor", "yg", "jackknife"])
def test_woodruffs_interval_inverts_the_share_below(frame, method):
    design = declare(frame, pi="p")
    result = design.groupby("k").median("y", method=method)
    for k, rows in frame.groupby("k"):
        share = (
            design.query("k == @k")
            .assign(low=frame.y <= result.params[k].item())
            .mean("low", method=method)
        )
        cumulative = rows.groupby("y").w.sum().cumsum() / rows.w.sum()
        limits = [cumulative.index[cumulative >= p][0] for p in share.conf_int(0.2).iloc[0]]
        close(result.conf_int(0.2).loc[k], limits)
    t = scipy.stats.t.ppf(0.975, result.df_resid)
    close(result.bse, result.conf_int().diff(axis=1)[1] / (2 * t))
    close(result.contrast([1, -1]).variance(), [1, -1] @ result.cov_params() @ [1, -1])
    assert design.quantile("y", 0.001, method=method).conf_int()[0].isna().all()


@pytest.mark.parametrize("scale", ["proportion", "total"])
@pytest.mark.parametrize("clusters", ["c", None])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "brewer"},
        {"method": "ht"},
        {"method": "yg", "joint": "robson"},
        {"method": "ht", "joint": "poisson"},
    ],
)
def test_the_running_variance_is_that_of_each_indicator(frame, options, clusters, scale):
    frame["y"] = frame.y.round()
    design = declare(frame, pi="p", clusters=clusters).groupby("k")
    variances = design.cdf(["y", "hit"], scale=scale, **options).variance()
    assert len(variances) == frame.groupby("k")[["y", "hit"]].nunique().sum().sum()
    estimator = design.mean if scale == "proportion" else design.ht_total
    close(
        variances,
        [
            estimator(f"~ I({y} <= {at})", **options).variance()[k].item()
            for k, y, at in variances.index
        ],
    )


def test_a_table_with_empty_cells_still_has_its_test(frame):
    frame["k"] = frame.k.mask(frame.g == "b", "yes").astype(
        pd.CategoricalDtype(["yes", "maybe", "no"])
    )
    table = declare(frame).crosstab("g", "k")
    expected = pd.crosstab(frame.g, frame.k, frame.w, aggfunc="sum", dropna=False).fillna(0)
    close(table.table(), expected)
    assert list(table.table("std_err").columns) == ["yes", "maybe", "no"]
    plain = declare(frame.assign(k=frame.k.astype(str))).crosstab("k", "g", "all").test()
    close(list(vars(table.test()).values()), list(vars(plain).values()))
    assert 0 < plain.pvalue < 0.05


def test_rao_scott_is_pearsons_test_under_simple_random_sampling():
    counts = np.array([[30, 60], [20, 40], [10, 21]]) * 50
    row, column = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    test = (
        pd.DataFrame({"r": row, "c": column, "w": 3})
        .survey.design(weights="w")
        .crosstab("r", "c")
        .test()
    )
    close([test.statistic, test.df_num], [scipy.stats.chi2_contingency(counts)[0] / 2, 2], 0.02)


def test_tests_by_group_equal_tests_by_query(design):
    grouped, alone = design.groupby("hit"), design.query("hit == 1")
    close(grouped.crosstab("g", "k").test().pvalue[1], alone.crosstab("g", "k").test().pvalue)
    close(
        grouped.crosstab("g", "k", "columns").table().loc[1],
        alone.crosstab("g", "k", "columns").table(),
    )
    close(grouped.ttest("y ~ k").pvalue[1], alone.ttest("y ~ k").pvalue)


def test_one_sample_t_test_agrees_with_the_interval(design):
    lower = design.mean("y").conf_int().iloc[0, 0]
    for y in ("y", "y ~ 1"):
        close([design.ttest(y, lower).pvalue, design.ttest(y).df], [0.05, 12])
    with pytest.raises(ps.SurveyError, match="two groups, but 'g' has 3"):
        design.ttest("y ~ g")
    assert design.query("g != 'a'").ttest("y ~ g").params.index[0] == "y: c - b"


def test_a_count_that_the_design_fixes_has_no_variance():
    counts = (
        pd.DataFrame({"y": [1, 2, 3], "w": 10}).survey.design(weights="w").cdf("y", scale="total")
    )
    close(counts.variance(), [100, 100, 0])


@pytest.mark.parametrize("skew", [lambda z: z, np.round, lambda z: np.exp(9 * z), lambda z: 0 * z])
def test_quantiles_of_many_rows_are_those_of_a_full_sort(skew):
    rng, q = np.random.default_rng(0), [0, 0.0005, 0.3, 0.5, 0.9999, 1]
    rows = pd.DataFrame(
        {
            "y": skew(rng.normal(size=70_000)),
            "w": rng.integers(0, 4, 70_000),
            "g": rng.integers(0, 3, 70_000),
        }
    )
    expected = [
        np.quantile(each.y.repeat(each.w), q, method="inverted_cdf")
        for _, each in rows.groupby("g")
    ]
    close(rows.survey.design(weights="w").groupby("g").quantile("y", q).params, expected)


def simple(values):
    return pd.DataFrame({"y": values}).survey.design(fpc=10**12)


def test_tied_quantiles_invert_the_test():
    """49% are at or below 2, so the median may well be 2, though it is estimated as 3."""
    design = simple(np.repeat([1.0, 2, 3, 4, 5], [80, 116, 84, 80, 40]))
    result = design.quantile("y", [0.5, 0.6, 0.71, 0.91])
    close(result.params, [3, 3, 4, 5])
    close(result.conf_int(), [[2, 3], [3, 3], [3, 4], [4, 5]])
    assert (np.diag(result.contrast({"a": [1, 0, 0, 0], "b": [0, 0, 0, 1]}).cov_params()) > 0).all()


@pytest.mark.parametrize(
    ("values", "q"),
    [
        (np.arange(40.0), 0.99),
        (np.arange(40.0), 1),
        (np.arange(40.0), 0),
        ([0.0] * 90 + [1] * 10, 0.5),
        ([7.0] * 30, 0.5),
    ],
)
def test_no_standard_error_is_zero_at_an_extreme(values, q):
    with pytest.warns(ps.SurveyWarning, match="is NaN"):
        assert simple(values).quantile("y", q).bse.isna().all()


def test_the_largest_value_has_a_lower_limit_only():
    lower, upper = simple(np.arange(40.0)).quantile("y", 0.99).conf_int().iloc[0]
    assert lower == 38
    assert np.isnan(upper)


def test_limits_of_a_distribution_function_are_shares():
    limits = simple(np.arange(40.0)).cdf("y").conf_int()
    assert (limits.min(axis=None), limits.max(axis=None)) == (0, 1)
