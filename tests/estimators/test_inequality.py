"""Gini, Lorenz and poverty. Their variances are also in test_every_estimator.py."""

import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, declare, survey

import pandas_survey as ps


def test_gini_is_half_the_relative_mean_difference_with_ties(frame):
    rows = frame.assign(y=frame.y.round(-1).mask(frame.z > 1))
    found = declare(rows).groupby("g").gini("y").params
    for (_, own), value in zip(rows.dropna().groupby("g"), found, strict=True):
        y, w = own.y.to_numpy(), own.w.to_numpy()
        close(value, w @ abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y)))


def test_the_lorenz_curve_joins_the_cumulative_shares(frame):
    rows, at = frame.sort_values("y"), [0, 0.01, 0.37, 1]
    x, y = (np.r_[0, each.cumsum() / each.sum()] for each in (rows.w, rows.w * rows.y))
    result = declare(frame).lorenz("y", at)
    close(result.params, np.interp(at, x, y))
    assert result.bse.iloc[[0, -1]].tolist() == [0, 0]
    assert result.plot().get_xlabel() == "Share of the population"


def test_an_empty_group_is_nan(frame):
    groups = declare(frame.assign(y=frame.y.mask(frame.g == "b"))).groupby("g")
    for result in (groups.gini("y"), groups.lorenz("y", 0.5), groups.poverty("y", relative=0.9)):
        assert result.bse.isna().tolist() == [False, True, False]


def test_negative_incomes_are_refused_only_in_the_domain(design):
    for call in (design.gini, design.lorenz):
        with pytest.raises(ps.SurveyError, match="'z' is negative in .*clip"):
            call("z")
    assert 0 < design.query("z > 0").gini("z").params.item() < 1


def test_a_line_for_each_row_and_those_on_it(frame):
    rows = frame.assign(y=frame.y.round(), line=np.where(frame.k == "no", 15, 18))
    close(declare(rows).poverty("y", "line").params, np.average(rows.y < rows.line, weights=rows.w))


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_relative_line_is_the_whole_samples_and_its_error_counts(order):
    """Against the influence function under the true density, which is lognormal."""
    frame = survey(5, psus=[40] * 10, rows=(100, 150))
    frame["y"] = y = np.exp(0.6 * frame.z)
    design, inside, w = declare(frame), (frame.g == "a").to_numpy(), frame.w.to_numpy()
    line = 0.6 * design.median("y").params.item()
    result = design.query("g == 'a'").poverty("y", relative=0.6, order=order)
    close(result.params, design.query("g == 'a'").poverty("y", line, order=order).params)
    close(result.bse, design.groupby("g").poverty("y", relative=0.6, order=order).bse["a"])

    def density(x):
        return np.exp(-((np.log(x) / 0.6) ** 2) / 2) / (0.6 * x * np.sqrt(2 * np.pi))

    def depth(at):
        return (y < at) * (1 - y / at).clip(0) ** order

    slope = np.mean(depth(0.601) - depth(0.599)) / 0.002 if order else density(0.6)
    own = inside * (depth(line) - result.params.item()) / (w @ inside)
    through = 0.6 * slope * (0.5 - (y <= line / 0.6)) / (density(1) * w.sum())
    close(result.variance(), between_psus(frame, w * (own + through)), 0.03)
    close(result.variance("jackknife"), result.variance(), 0.01)
    assert result.nobs == inside.sum()


def test_a_relative_line_refuses_a_column_that_only_the_domain_has(design):
    for narrowed in (design.query("g == 'a'"), design.groupby("g").get_group("a")):
        for name in ("y", "new"):
            with pytest.raises(ps.SurveyError, match="made or changed after a filter"):
                narrowed.assign(**{name: lambda d: 2 * d.y}).poverty(name, relative=0.6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "line=, or relative="),
        ({"line": 5, "relative": 0.5}, "not both"),
        ({"line": -1}, "line= must be"),
        ({"line": "z"}, "not positive"),
        ({"relative": 0.5, "order": 0.5}, "order must be 0, or 1"),
    ],
)
def test_bad_lines(design, keywords, message):
    with pytest.raises(ps.SurveyError, match=message):
        design.poverty("y", **keywords)


def test_a_lorenz_curve_is_labelled_by_p(design):
    assert design.lorenz("y", [0.5]).params.index.equals(pd.MultiIndex.from_tuples([("y", 0.5)]))
