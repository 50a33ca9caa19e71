"""The variance from the regression on the weights: Padilla (2017), Example 2."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from definitions import close, declare, paper

import pandas_survey as ps

FACTORS = ["spread_factor", "correlation_factor", "weight_factor"]


@pytest.fixture
def machines():
    rows = ps.datasets.downtime()
    return rows.assign(
        w=9 * rows.machines_in_factory / rows.groupby("factory").machine.transform("size")
    )


def two_stage(rows, **keywords):
    return rows.survey.design(
        clusters=["factory", "machine"], fpc=[90, "machines_in_factory"], **keywords
    )


def agrees(result, expected):
    parts = result.decomposition().iloc[0]
    with pytest.warns(ps.SurveyWarning, match="ignores clustering"):
        close(result.variance("regression"), expected["v"])
    close(result.params, expected["mean"])
    close(parts[FACTORS], [expected["term1"], expected["term2"], expected["term3"]])
    close(parts[["correlation", "sample_mean"]], [expected["rho"], expected["plain_mean"]])
    close(parts.sample_mean + parts.weight_effect, expected["mean"])
    close(
        parts.sample_mean * (1 + parts.correlation * parts.cv_weights * parts.cv_outcome),
        expected["mean"],
    )


@pytest.mark.parametrize("case", "abc")
def test_example_2(machines, case):
    design, y = two_stage(machines), f"y_{case}"
    agrees(design.mean(y), paper(f"padilla-ex2-regression-{case}")[1])
    _, expected = paper(f"padilla-ex2-design-{case}")
    close(design.mean(y, population_size=4500).params, expected["mean_total_over_4500"])
    close(design.mean(y, population_size=4500).variance(), expected["v_D"])
    close(design.mean(y).variance(), expected["v_ratio_mean"])


def test_one_machine_in_a_factory(machines):
    _, expected = paper("padilla-ex2-one-machine")
    rows = machines[(machines.factory > 1) | (machines.machine == 5)]
    agrees(two_stage(rows, weights="w").mean("y_a"), expected)
    agrees(two_stage(rows).mean("y_a"), expected["reweighted_to_450"])
    with pytest.raises(ps.SurveyError, match=r"one unit at stage 2 \(1\)"):
        two_stage(rows).variance("y_a")


def test_domains_use_their_own_rows_and_equation_30(frame):
    result = declare(frame, clusters=None).groupby("g").mean("y", method="regression")
    totals = declare(frame, clusters=None).groupby("g").variance("y", "regression")
    for g, rows in frame.groupby("g"):
        intercept = sm.OLS(rows.y, sm.add_constant(rows.w)).fit().bse["const"] ** 2
        expected = intercept * rows.w.var(ddof=0) / rows.w.mean() ** 2
        close(result.variance()[g], expected)
        close(totals[g], expected * rows.w.sum() ** 2)
        close(result.df_resid[g], len(rows) - 2)
    close(result.cov_params(), np.diag(result.variance()))


def test_where_it_does_not_apply(frame):
    with pytest.raises(ps.SurveyError, match="unequal weights"):
        frame.assign(w=7.1).survey.variance("y", "regression", weights="w")
    with pytest.raises(ps.SurveyError, match="means and totals only"):
        frame.survey.ratio("y", "x", weights="w", method="regression")
    design = frame.assign(w=frame.w.where(frame.g != "b", 5)).survey.design(weights="w")
    with pytest.warns(ps.SurveyWarning, match="'b'.* is NaN"):
        assert design.groupby("g").variance("y", "regression").isna().tolist() == [
            False,
            True,
            False,
        ]


@pytest.mark.parametrize(
    ("correlation", "coverage"), [(0, 0.95), (0.05, 0.90), (0.1, 0.85), (0.2, 0.76), (0.5, 0.58)]
)
@pytest.mark.filterwarnings("ignore:.*ignores clustering")
def test_the_coverage_that_the_docs_warn_of(correlation, coverage):
    """4,000 samples of 10 units from each of 30 clusters, whose sizes run from 40 to 120."""
    rng, clusters = np.random.default_rng(0), np.arange(4000 * 30).repeat(10)
    y = correlation**0.5 * rng.normal(size=4000 * 30)[clusters] + (
        1 - correlation
    ) ** 0.5 * rng.normal(size=len(clusters))
    rows = pd.DataFrame(
        {
            "s": clusters // 30,
            "c": clusters,
            "w": rng.integers(40, 121, 4000 * 30)[clusters],
            "y": y,
        }
    )
    for method, expected in (("regression", coverage), ("taylor", 0.95)):
        limits = declare(rows).groupby("s").mean("y", method=method).conf_int()
        assert (
            abs((limits[0] * limits[1] < 0).mean() - expected) < 0.025
        )  # three Monte Carlo errors


def test_the_total_and_the_intercept_of_equations_22_29_and_30(frame):
    design = frame.survey.design(weights="w")
    parts = design.total("y").decomposition().iloc[0]
    fit = sm.OLS(frame.y, sm.add_constant(frame.w)).fit()
    close(
        [parts.intercept, parts.slope, parts.intercept_variance],
        [*fit.params, fit.bse.iloc[0] ** 2],
    )
    close(parts.plain_total, frame.w.sum() * frame.y.mean())
    close(parts.plain_total + parts.total_effect, frame.w @ frame.y)
    mean = design.mean("y", method="regression")
    close(parts.intercept + parts.slope * parts.mean_weight * parts.weight_factor, mean.params)
    close(parts.intercept_variance * parts.cv_weights**2, mean.variance())
