"""Quantiles and their limits."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close, declare

import pandas_survey as ps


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


def test_the_rules_of_stata_sas_and_sudaan():
    rows = pd.DataFrame({"y": [4.0, 1, 2, 2, 9, 7], "w": [2, 1, 1, 1, 5, 0], "g": 0})
    rows = pd.concat([rows, rows.assign(y=rows.y * 10, g=1)], ignore_index=True)
    groups, q = rows.survey.design(weights="w").groupby("g"), [0.05, 0.2, 0.3, 0.5, 0.75, 1]
    # The distribution function is 0.1, 0.3, 0.5 and 1 at 1, 2, 4 and 9.
    line = np.interp(q, [0.1, 0.3, 0.5, 1], [1, 2, 4, 9])
    for rule, expected in {"stata": [1, 2, 3, 6.5, 9, 9], "sas": line, "sudaan": line}.items():
        close(groups.quantile("y", q, rule=rule).params, np.outer([1, 10], expected))


def test_interpolated_limits_invert_the_interpolated_function(frame, design):
    rows = frame.sort_values("y")
    steps = rows.w.cumsum() / rows.w.sum()
    result = design.median("y", rule="sas")
    k = np.searchsorted(steps, 0.5)
    part = (0.5 - steps.iloc[k - 1]) / (steps.iloc[k] - steps.iloc[k - 1])
    below = (frame.y < rows.y.iloc[k]) + part * (frame.y == rows.y.iloc[k])
    limits = design.assign(below=below).mean("below").conf_int()
    close(result.conf_int(), np.interp(limits, steps, rows.y))
