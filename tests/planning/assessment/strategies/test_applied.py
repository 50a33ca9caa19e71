"""A strategy on one sample, against its formulas and the design's own estimators."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from definitions import close
from planning.plan_helpers import incidence, plan_of, towns

import pandas_survey as ps

RNG = np.random.default_rng(1)
UNITS = pd.DataFrame({"x": RNG.gamma(5, 2, 90), "h": np.repeat([0, 1, 2], [20, 30, 40])})
UNITS = UNITS.assign(
    y=5 + (2 + UNITS.h) * UNITS.x + RNG.normal(0, 3, 90), k=RNG.choice(["u", "v"], 90)
)
STRATIFIED = UNITS.survey.plan({0: 12, 1: 14, 2: 13}, strata="h")
LARGE = {"method": "linearized"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("blup", {"x": "z", "model_variance": "x"}),
        ("greg", {"x": "z", "model_variance": "x"}),
        ("mean_of_ratios", {"correction": "shift"}),
        ("ratio", {"x": "z", "correction": "ratio"}),
        ("unbiased_poststratified", {"by": "kind"}),
        ("doss", {"by": "kind"}),
        ("adjusted_doss", {"by": "kind", "domain": towns().region == "n"}),
        ("general_ratio", {"by": "kind", "given": "kind"}),
        (lambda rows: 121 / rows.x.sum(), {}),
    ],
)
def test_the_estimates_have_the_strategys_exact_moments(name, options):
    frame = towns().assign(x=[7, 3, 60, 12, 7, 9, 11, 5, 7])
    plan = plan_of(frame, "sampford", 7 if "given" in options else 3)
    strategy, (inside, p) = plan.strategy(name, **options), incidence(plan)
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        found = np.array(
            [strategy.estimate(frame[each == 1], "y").params.item() for each in inside]
        )
    errors = found - frame.y[options.get("domain", frame.y > 0)].sum()
    assert p @ errors == pytest.approx(strategy.bias("y"), abs=1e-9)
    close(p @ errors**2, strategy.mse("y"))


@pytest.mark.parametrize("method", ["yg", "jackknife"])
def test_errors_are_those_of_the_designs_own_estimators(method):
    sample, totals = STRATIFIED.draw(seed=1), UNITS.groupby("k").x.sum()
    calibrated = sample.assign(one=1.0).calibrate({"one": 90, "x": UNITS.x.sum()})
    pairs = [
        (STRATIFIED.strategy("ht"), sample.total("y", method=method)),
        (STRATIFIED.strategy("greg", x="x", **LARGE), calibrated.total("y", method=method)),
        (
            STRATIFIED.strategy("general_ratio", x="x", by="k", **LARGE),
            sample.ratio_estimate("y ~ x", totals=totals, separate="k", method=method),
        ),
    ]
    for strategy, expected in pairs:
        close(
            strategy.estimate(sample, "y", method=method).summary_frame(), expected.summary_frame()
        )
    by_group = pairs[1][0].estimate(sample.groupby("k"), ["y", "x"], method=method)
    close(
        by_group.cov_params(), calibrated.groupby("k").total(["y", "x"], method=method).cov_params()
    )


def test_the_combined_regression_is_valliants():
    sample, strategy = (
        STRATIFIED.draw(seed=1),
        STRATIFIED.strategy("combined_regression", x="x", **LARGE),
    )
    expected = sample.regression_estimate("y ~ x", totals=UNITS.x.sum())
    close(strategy.estimate(sample, "y").params, expected.params)


def test_a_function_takes_residuals_from_what_it_estimates_exactly():
    plan = towns().survey.plan(4)
    own, named = plan.strategy(lambda rows: 121 / rows.x.sum()), plan.strategy("ratio", x="x")
    sample = plan.draw(seed=1)
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        found = pickle.loads(pickle.dumps(own)).estimate(sample, ["y", "x"])
        close(found.params, named.estimate(sample, ["y", "x"]).params)
    assert found.bse["x"] < 1e-9 < found.bse["y"]


def test_equations_2_to_7_of_valliant():
    rng, size, n = np.random.default_rng(2), 40_000, 400
    frame = pd.DataFrame(
        {"x": np.sort(rng.gamma(3, 50, 2 * size) + 20), "h": np.repeat([0, 1], size)}
    )
    alpha, beta = np.array([100.0, 60]), np.array([1.5, 1.1])
    frame = frame.assign(m=alpha[frame.h] + beta[frame.h] * frame.x, v=frame.x**1.5)
    plan = frame.survey.plan({0: n, 1: n}, strata="h")
    sample = plan.draw(seed=1)
    rows, x = sample.data.groupby("h"), frame.groupby("h").x.mean()
    xs, vs, sxx, s1 = rows.x.mean(), rows.v.mean(), rows.x.var(), rows.x.cov(sample.data.v)
    k, dh, d = 0.25 * (1 - n / size) / n, x / xs, x.sum() / xs.sum()

    def of_mean(name, options=None):
        strategy = plan.strategy(name, x="x", by="h", **LARGE)
        return strategy.under_model(sample, "m", "v", **options or {}) / (2.0 * size) ** np.array(
            [1, 2, 2, 2]
        )

    separate, combined = of_mean("ratio", {"method": "wu", "g": 1}), of_mean("combined_ratio")
    close(separate["bias"], (alpha * (x - xs) / xs).sum() / 2)
    close(combined["bias"], (d - 1) * alpha.sum() / 2 + beta @ (d * xs - x) / 2)
    slope = (beta * k * sxx).sum() / (k * sxx).sum()
    close(of_mean("combined_regression")["bias"], ((beta - slope) * (xs - x)).sum() / 2)
    regression = of_mean("regression")
    assert abs(regression["bias"]) < 1e-9
    # The paper's variances leave out terms of the order of the sampling fraction, 1%.
    for found, printed in [
        (separate["variance"], (dh**2 * vs).sum()),
        (combined["variance"], d**2 * vs.sum()),
        (regression["variance"], (vs + 2 * (x - xs) * s1 / sxx).sum()),
        (separate["expected_variance"], (dh * (vs + alpha**2 * sxx / xs**2)).sum()),
    ]:
        assert found == pytest.approx(printed / (4 * n), rel=0.015)


def test_what_the_error_leaves_out_is_warned_of():
    plan = UNITS.survey.plan(20, size="x")
    with pytest.warns(ps.SurveyWarning, match="biased for some y"):
        plan.strategy("blup", **LARGE).estimate(plan.draw(seed=1), "y")
    frame = UNITS.assign(few=UNITS.index < 3)
    strategy = frame.survey.plan(10).strategy("unbiased_poststratified", by="few")
    with pytest.warns(ps.SurveyWarning, match="one unit or none in True"):
        strategy.estimate(frame.iloc[5:15], "y")


def test_refusals():
    strategy, sample = STRATIFIED.strategy("ht"), STRATIFIED.draw(seed=1)
    for given, message in [
        (UNITS.survey.plan(39).draw(seed=1), "another plan"),
        (sample.data.iloc[1:], "cannot draw these rows"),
        (sample.data.survey.design(fpc=90), "its plan's draw"),
        (sample.trim(upper=3), "unadjusted"),
        (sample.assign(y=lambda d: d.y.where(d.k == "u")), "missing for some"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            strategy.estimate(given, "y")


def test_rows_that_a_cluster_plan_cannot_draw_are_refused():
    frame = pd.DataFrame({"y": np.arange(60.0), "c": np.arange(60) // 6})
    clusters = frame.survey.plan(3, clusters="c")
    for plan, possible, impossible in [
        (clusters, frame[:18], [frame[:12], frame, frame[:18:2]]),
        (clusters.within(3), frame[:18:2], [frame[:18], frame[:24:2], frame[:9]]),
    ]:
        strategy = plan.strategy("ht")
        close(strategy.estimate(possible, "y").params, 60 * possible.y.mean())
        for rows in impossible:
            with pytest.raises(ps.SurveyError, match="cannot draw"):
                strategy.estimate(rows, "y")
