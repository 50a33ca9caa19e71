"""Simulation, and the published findings that it should regenerate."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close, paper

import pandas_survey as ps
from pandas_survey._planning.drawing.drawn import draw_many

EXAMPLES = Path(__file__).parents[3] / "examples"
rng = np.random.default_rng(5)
UNITS = pd.DataFrame(
    {"x": rng.uniform(2, 9, 24), "z": rng.normal(size=24), "s": np.repeat(["u", "v"], [10, 14])}
)
UNITS["y"] = 3 * UNITS.x + rng.normal(0, 3, 24)
STRATIFIED = {"n": {"u": 5, "v": 6}, "strata": "s"}
SUMS = UNITS.groupby("s")[["x", "z"]].sum()


@pytest.mark.parametrize(
    ("keywords", "method", "options", "call"),
    [
        (
            STRATIFIED | {"size": "x", "scheme": "tille"},
            "ht",
            {},
            lambda d, **o: d.ht_total("y", **o),
        ),
        ({"n": 6, "size": "x"}, "regression", {}, lambda d, **o: d.ht_total("y", **o)),
        ({"n": 9, "size": "x", "scheme": "poisson"}, "ht", {}, lambda d, **o: d.ht_total("y", **o)),
        (
            STRATIFIED,
            "jackknife",
            {"estimator": "ratio", "x": "x"},
            lambda d, **o: d.ratio_estimate("y", "x", totals=SUMS.x.sum(), **o),
        ),
        (
            STRATIFIED,
            "jackknife",
            {"estimator": "regression", "x": ["x", "z"], "separate": True},
            lambda d, **o: d.regression_estimate("y ~ x + z", totals=SUMS, separate=True, **o),
        ),
        *(
            (
                {"n": 5, "size": "x", "scheme": "midzuno"},
                method,
                {"estimator": "ratio"},
                lambda d, **o: d.ratio_estimate("y", "x", totals=SUMS.x.sum(), **o),
            )
            for method in ("wu", "yg", "rao_vijayan")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The variance estimate")
def test_it_is_a_loop_over_drawn_samples(keywords, method, options, call):
    plan = UNITS.survey.plan(**keywords)
    row = plan.simulate("y", method, 25, seed=2, level=0.8, **options).iloc[0]
    sample, position = draw_many(plan._spec.law, 25, np.random.default_rng(2))
    designs = (
        plan._drawn(at).design(UNITS.take(at), "raise", None)
        for at in (position[sample == k] for k in range(25))
    )
    results = [call(design, method=method) for design in designs]
    v = np.ravel([r.variance() for r in results])
    errors = np.ravel([r.params for r in results]) - UNITS.y.sum()
    lower, upper = np.vstack([r.conf_int(0.2) for r in results]).T
    covered, truth = (lower <= UNITS.y.sum()) & (UNITS.y.sum() <= upper), np.mean(errors**2)
    expected = [
        v.mean() / truth - 1,
        np.mean((v - truth) ** 2),
        covered.mean(),
        scipy.stats.sem(covered),
        np.mean(v < 0),
    ]
    np.testing.assert_allclose(
        row[["relative_bias", "mse", "coverage", "coverage_se", "negative"]], expected, rtol=1e-8
    )


def test_monte_carlo_errors_match_the_spread_between_runs():
    plan = UNITS.survey.plan(6, size="x", scheme="sampford")
    runs = pd.concat([plan.simulate("y", "yg", 400, seed) for seed in range(60)])
    for measure in ("relative_bias", "mse", "coverage"):
        close(runs[f"{measure}_se"].mean(), runs[measure].std(), 0.3)  # sixty runs give an sd to 9%
    assert abs(runs.relative_bias.mean()) < 3 * runs.relative_bias.sem()


def test_empty_poisson_samples_count():
    plan = UNITS.survey.plan(1, size="x", scheme="poisson")
    row = plan.simulate("y", reps=20_000, seed=0).iloc[0]
    close(row[["mean", "estimator_mse"]], [(UNITS.y**2 * (1 / plan.pi - 1)).sum()] * 2, 0.05)


def test_options_and_plot():
    from matplotlib.figure import Figure

    plan = UNITS.survey.plan(6, size="x")
    table = plan.simulate(
        "y",
        ["yg", "wu", "bootstrap"],
        30,
        0,
        estimator="ratio",
        joint=[None, "robson"],
        g=[0, 2],
        replicates=20,
    )
    assert list(table.index)[1:] == [
        ("yg", "robson"),
        ("wu(g=0)", ""),
        ("wu(g=2)", ""),
        ("bootstrap(replicates=20)", ""),
    ]
    close(table.plot(Figure().subplots(), measure="mse").lines[0].get_xdata(), table["mse"])
    for keywords, message in [
        ({"g": 2}, "takes"),
        ({"x": "x"}, "belong to"),
        ({"methods": "wu"}, "ratio_estimate"),
        ({"reps": 10**9}, "limit"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            plan.simulate("y", **keywords)
    with pytest.raises(ps.SurveyError, match=r"has one PSU \('u'\)"):
        UNITS.survey.plan({"u": 1, "v": 3}, strata="s").simulate("y")


def test_stehman_and_overtons_findings():
    example = runpy.run_path(EXAMPLES / "stehman_overton.py")
    first, (_, second) = paper("so88-table1-cancer")[1], paper("so88-table2-cancer")
    close(list(example["describe"](example["cancer"]()).values()), list(first.values()))
    table = example["simulate"](example["cancer"](), 20_000)
    np.testing.assert_allclose(
        list(example["mse_ratios"](table).values()), second["mse_ratios"], atol=0.08
    )
    np.testing.assert_allclose(
        100 * table.coverage.iloc[[0, 2, 1, 3]], second["coverage_pct"], atol=1
    )
    assert (table.negative > 0.01).tolist() == [True, False, False, False]
    interior, boundary = (
        example["simulate"](example["shifted"](0.99, *example["PLACES"][name]), 2000)
        for name in ("interior 1", "boundary 1")
    )
    assert example["mse_ratios"](interior)["HT hr / YG hr"] > 100
    assert interior.coverage["ht", "hartley_rao"] < 0.7 < 0.9 < interior.coverage["ht", "overton"]
    assert example["mse_ratios"](boundary)["HT hr / YG hr"] < 1


@pytest.mark.study
def test_valliants_findings():
    """The limits held for 25 regenerated sets of populations."""
    results = runpy.run_path(EXAMPLES / "valliant.py")["study"]()
    g0, jackknife, curved, noisy = "wu(g=0)", "jackknife", [3, 5], [2, 4, 6]

    def of(measure, scheme, n, estimator, method=g0):
        return results[measure].xs((scheme, n, estimator, method), level=[1, 2, 3, 4])

    for n in (25, 100):
        assert (of("rmse", "srs", n, "ratio") / of("rmse", "systematic", n, "ratio"))[
            curved
        ].min() > 1.15
        for method in (g0, "wu(g=2)", jackknife):
            assert of("se_ratio", "systematic", n, "ratio", method)[curved].min() > 1.15
            assert of("coverage", "systematic", n, "ratio", method)[curved].min() > 95.5
    assert of("se_ratio", "srs", 100, "ratio").between(0.9, 1.1).all()
    assert of("se_ratio", "srs", 25, "regression").max() < 0.9
    assert of("coverage", "srs", 25, "regression").max() < 90
    assert of("se_ratio", "srs", 25, "regression", jackknife).min() > 1.15
    assert of("se_ratio", "srs", 100, "regression", jackknife).between(0.93, 1.18).all()
    wildness = {
        s: of("sd", s, 25, "regression", jackknife) / of("sd", s, 25, "regression")
        for s in ("srs", "systematic")
    }
    assert wildness["srs"].min() > 5
    assert wildness["systematic"].max() < 3
    assert (of("rmse", "srs", 25, "regression") > of("rmse", "systematic", 25, "regression")).all()
    assert (of("rmse", "srs", 25, "regression") / of("rmse", "srs", 25, "ratio"))[
        noisy
    ].min() > 1.05
    assert (
        (of("rmse", "systematic", 100, "regression") / of("rmse", "systematic", 100, "ratio"))
        .between(0.8, 1.1)
        .all()
    )


@pytest.mark.parametrize("number", range(1, 7))
@pytest.mark.study
def test_valliants_magnitudes(number):
    """One wild residual moves a population's figures, so the median of five is compared."""
    example, rng, found = runpy.run_path(EXAMPLES / "valliant.py"), np.random.default_rng(1), []
    cases = [
        ("srs", 100, "ratio"),
        ("systematic", 100, "ratio"),
        ("srs", 25, "ratio"),
        ("srs", 100, "regression"),
    ]
    for _ in range(5):
        units = example["population"](*example["POPULATIONS"][number], rng)
        large, systematic, small, regression = (
            example["trial"](units, *case, rng, "wu", 0).iloc[0] for case in cases
        )
        found.append([large.rmse / systematic.rmse, small.sd, large.sd, regression.sd])
    low, high = np.array(list(paper("valliant-magnitudes")[1].values()))[:, number - 1].T
    assert (low <= np.median(found, axis=0)).all()
    assert (np.median(found, axis=0) <= high).all()
