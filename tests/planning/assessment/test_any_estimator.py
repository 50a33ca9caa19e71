"""Simulating a function of a design, against a loop over the samples."""

import numpy as np
import pandas as pd
import pytest
from definitions import close
from planning.plan_helpers import incidence, plan_of, towns

import pandas_survey as ps

RNG = np.random.default_rng(0)
UNITS = pd.DataFrame({"x": RNG.gamma(4, size=400), "g": RNG.choice(["a", "b"], 400)})
UNITS["y"] = 2 * UNITS.x + RNG.normal(size=400)


def test_few_samples_are_listed_and_the_figures_are_exact():
    frame = towns()
    plan = plan_of(frame, "midzuno", 7)
    table = plan.simulate(lambda d: d.mean("y"), "brewer", level=0.8)
    inside, p = incidence(plan)
    rows = pd.concat(
        frame[each == 1]
        .assign(pi=plan.pi)
        .survey.mean("y", pi="pi", method="brewer")
        .summary_frame(0.2)
        for each in inside
    )
    truth, row = frame.y.mean(), table.iloc[0]
    close([row.truth, row.estimator_bias], [truth, p @ rows.estimate - truth])
    close([row["mean"], row.estimator_mse], [p @ rows.std_err**2, p @ (rows.estimate - truth) ** 2])
    close(row.coverage, p @ ((rows.ci_lower <= truth) & (truth <= rows.ci_upper)))
    assert table.attrs["exact"] and table.attrs["reps"] == 36 and row.coverage_se == 0


def test_a_total_has_the_figures_of_its_column():
    plan = UNITS.survey.plan(30, size="x")
    of_column = plan.simulate("y", ["yg", "ht"], 40, seed=1, joint="overton")
    table = plan.simulate(lambda d: d.total("y"), ["yg", "ht"], 40, seed=1, joint="overton")
    close(table[of_column.columns], of_column)


def test_models_and_domains_have_a_row_for_each_estimate():
    plan = UNITS.survey.plan({"a": 20, "b": 20}, strata="g")
    table = plan.simulate(lambda d: d.ols("y ~ x").fit(), reps=20, seed=1)
    close(table.truth, np.polyfit(UNITS.x, UNITS.y, 1)[::-1])
    table = plan.simulate(lambda d: d.groupby("g").median("y"), ["taylor", "jackknife"], 10, seed=1)
    assert table.index.names[:3] == ["method", "joint", "g"] and len(table) == 4
    assert "jackknife, b" in table.plot().get_yticklabels()[-1].get_text()


def test_samples_that_fail_or_miss_a_domain_count_as_undefined():
    frame = towns().assign(rare=lambda d: d.z > 5)
    plan = frame.survey.plan(6)
    table = plan.simulate(lambda d: d.groupby("rare").total("y"))
    close(table.undefined, [0, 7 / 84])
    with pytest.warns(ps.SurveyWarning, match="count as undefined"):
        table = plan.simulate(lambda d: d.poststratify("rare", {False: 7, True: 2}).total("y"))
    close(table.undefined, [7 / 84])


def test_refusals():
    plan = UNITS.survey.plan(10)
    for call, message in [
        (lambda: plan.simulate(lambda d: d.mean("y").params), "must return a result"),
        (lambda: plan.simulate(lambda d: d.mean("y"), df=3), "in the function"),
        (lambda: plan.simulate(lambda d: d.mean("y"), g=1), "methods="),
        (lambda: plan.simulate(lambda d: d.mean("y"), "brr"), "two PSUs"),
        (lambda: plan.simulate(lambda d: d.mean("yy")), "Did you mean"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()


def test_a_function_that_loses_rows_needs_the_truth():
    frame = pd.DataFrame({"y": np.arange(8.0), "g": list("abababab")}).assign(r=lambda d: d.y < 6)
    plan = frame.survey.plan(7)

    def respondents(design):
        return design.adjust_nonresponse("r").mean("y")

    with pytest.raises(ps.SurveyError, match="Give that as truth="):
        plan.simulate(respondents)
    close(plan.simulate(respondents, truth=3.5).estimator_bias, -1)
    by_group = frame.groupby("g").y.mean()
    table = plan.simulate(lambda d: d.groupby("g").mean("y"), truth=by_group[::-1] + 1)
    close(table.estimator_bias, [-1, -1])
    for truth in (3.5, by_group.rename(str.upper)):
        with pytest.raises(ps.SurveyError, match="estimates' labels"):
            plan.simulate(lambda d: d.groupby("g").mean("y"), truth=truth)
    strategy = plan.strategy("ht")
    table = plan.simulate(lambda d: strategy.estimate(d, "y"), truth=28)
    close(table.estimator_mse, strategy.mse("y"))
