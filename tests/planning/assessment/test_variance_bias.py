"""The exact mean of a variance estimator, against a loop over every sample."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from definitions import approximate_joint, close, paper
from planning.plan_helpers import incidence, plan_of, towns

import pandas_survey as ps

FRAME = towns().drop("k").assign(x=[7, 3, 30, 12, 7, 9, 11, 5])


def looped(plan, y, call):
    """Give the mean variance estimate and the true MSE, one sample at a time."""
    frame, seen = FRAME.loc[plan.pi.index].assign(y=y), []
    inside, p = incidence(plan)
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        for position in map(np.flatnonzero, inside):
            result = call(plan._drawn(position).design(frame.take(position), "raise", None))
            seen.append([result.variance().item(), (result.params.item() - frame.y.sum()) ** 2])
    return p @ np.array(seen)


@pytest.mark.parametrize(
    ("scheme", "method", "options"),
    [
        ("sampford", "yg", {"joint": "overton"}),
        ("sampford", "ht", {"joint": "hartley_rao"}),
        ("random_systematic", "ht", {"joint": "robson"}),
        ("tille", "yg", {"joint": "hajek"}),
        ("tille", "yg", {}),
        ("chao", "yg", {"joint": "hartley_rao_sample"}),
        ("midzuno", "taylor", {}),
        ("sampford", "brewer", {}),
        ("sampford", "jackknife", {"center": "estimate"}),
        ("sampford", "regression", {}),
        ("systematic", "successive", {}),
        ("systematic", "ht", {}),
        ("sampford", "successive", {"order_by": "z", "circular": True}),
        ("srs", "jackknife", {}),
    ],
)
def test_the_mean_and_its_bounds(scheme, method, options):
    plan = plan_of(FRAME, scheme)

    def call(design):
        return design.total("y", method=method, **options)

    close(plan.expected_variance("y", method, **options), looped(plan, FRAME.y, call)[0])
    bounds = plan.variance_ratio_bounds(method, **options)
    for ratio, y in ((bounds.lowest, bounds.lowest_y), (bounds.highest, bounds.highest_y)):
        mean, truth = looped(plan, y, call)
        if np.isinf(ratio):
            assert truth < 1e-15 and "unbounded" in repr(bounds)
        else:
            assert mean == pytest.approx(ratio * truth, abs=1e-9)
    strategy = plan.strategy("ht")
    for y in np.random.default_rng(0).normal(size=(5, 8)) + np.outer(range(5), plan.pi):
        ratio = plan.expected_variance(y, method, **options) / strategy.variance(y)
        assert bounds.lowest - 1e-9 <= ratio <= bounds.highest + 1e-9


@pytest.mark.parametrize(("method", "options"), [("wu", {"g": 1}), ("rao_vijayan", {})])
def test_the_ratio_estimators_methods(method, options):
    plan, total = plan_of(FRAME[:5], "midzuno", 3), FRAME.x[:5].sum()

    def call(design):
        return design.ratio_estimate("y ~ x", totals=total, method=method, **options)

    found = plan.expected_variance("y", method, estimator="ratio", **options)
    close(found, looped(plan, FRAME.y[:5], call)[0])
    bounds = plan.variance_ratio_bounds(method, estimator="ratio", **options)
    close(bounds.highest, np.divide(*looped(plan, bounds.highest_y, call)), rtol=1e-7)


def test_strata_and_conditional_plans():
    stratified = plan_of(FRAME, "sampford", {"n": 3, "s": 2}, strata="region")
    conditional = plan_of(FRAME, "sampford", 5).condition("kind")
    for plan, method, options in [
        (stratified, "brewer", {}),
        (stratified, "ht", {"joint": "overton"}),
        (conditional, "yg", {"joint": "overton"}),
    ]:
        expected = looped(plan, FRAME.y, lambda d, m=method, o=options: d.total("y", method=m, **o))
        close(plan.expected_variance("y", method, **options), expected[0])
    close(list(plan_of(FRAME, "poisson").variance_ratio_bounds()), [1, 1])


def test_theorem_3_3_holds_with_the_opposite_sign():
    frame = FRAME.assign(x=[7, 3, 10, 12, 7, 9, 11, 5])
    plan, y = plan_of(frame, "random_systematic", 3), frame.y.to_numpy()
    pi, exact = plan.pi.to_numpy(), plan.joint_probabilities().to_numpy()
    excess = 1 - exact / approximate_joint("hartley_rao_truncated", pi, 3, pi)
    bias = plan.expected_variance("y", "ht", "hartley_rao_truncated") - plan.strategy(
        "ht"
    ).variance("y")
    close(bias, y @ excess @ y)


@pytest.mark.parametrize(
    "joint", ["overton", "robson", "hartley_rao", "hartley_rao_truncated", "hartley_rao_pair"]
)
def test_formulas_over_the_frame_set_strata_and_certainty_units_apart(joint):
    plan = plan_of(towns(), "sampford", {"n": 3, "s": 1}, strata="region")
    pi, north = plan.pi.to_numpy(), ((towns().region == "n") & (plan.pi < 1)).to_numpy()
    expected, south = np.outer(pi, pi), (towns().region == "s").to_numpy()
    expected[np.ix_(north, north)] = approximate_joint(joint, pi[north], 2, pi[north])
    expected[np.ix_(south, south)] = 0
    np.fill_diagonal(expected, pi)
    close(plan.joint_probabilities(joint=joint), expected)
    close(plan.joint_probabilities(["z", "q"], joint), expected[np.ix_([3, 0], [3, 0])])


@pytest.mark.parametrize("population", [3, 15])
def test_tables_2_to_5_of_1989(population):
    inputs, expected = paper(f"so89-table2-pop{population}")
    plan = pd.DataFrame({"x": inputs["pi_fitted"]}).survey.plan(2, size="x")
    pi, apart = plan.pi.to_numpy(), ~np.eye(len(plan.pi), dtype=bool)
    exact, full, overton, robson = (
        plan.joint_probabilities(joint=name).to_numpy()
        for name in (None, "hartley_rao", "overton", "robson")
    )
    shortfalls = np.column_stack(
        [pi - (each * apart).sum(axis=1) for each in (full, overton, robson)]
    )
    assert 1e4 * shortfalls == pytest.approx(np.array(expected["table2"]), abs=0.01)
    assert 1e3 * shortfalls.sum(axis=0)[:2] == pytest.approx(expected["table3"], abs=0.01)
    a = [(np.outer(pi, pi) / each - 1)[apart] for each in (exact, full, overton)]
    assert [100 * each.mean() for each in a] == pytest.approx(expected["table4"], abs=0.01)
    assert [50 * each @ exact[apart] for each in a] == pytest.approx(expected["table5"], abs=0.01)


def test_a_frame_declared_as_a_sample_is_warned_of_and_samples_are_not():
    counties = sm.datasets.cancer.load_pandas().data
    plan = counties.survey.plan(16, size="population")
    for pi in (plan.pi, plan.pi.astype("float32"), plan.pi.round(6)):
        with pytest.warns(ps.SurveyWarning, match="whole frame"):
            counties.assign(pi=pi).survey.design(pi="pi")
    for seed in range(50):
        rows = plan.draw(seed=seed).data.assign(pi=plan.pi)
        rows.survey.design(pi="pi")
        rows.assign(pi=rows.pi.round(2).clip(0.01)).survey.design(pi="pi")


def test_refusals():
    large = pd.DataFrame({"x": np.random.default_rng(0).uniform(1, 2, 300)})
    for call, message in [
        (lambda: plan_of(FRAME, "srs").expected_variance("y", "bootstrap"), "random even"),
        (lambda: plan_of(FRAME, "poisson").expected_variance("y", "yg"), "fixed sample size"),
        (lambda: plan_of(FRAME, "poisson").expected_variance("y", "taylor"), "on some samples"),
        (lambda: plan_of(FRAME, "poisson").joint_probabilities(joint="overton"), "fixed size"),
        (lambda: plan_of(FRAME, "srs", 1).expected_variance("y"), "one PSU"),
        (lambda: plan_of(large, "sampford", 30).expected_variance("x", "brewer"), "plan.simulate"),
        (lambda: plan_of(large, "random_systematic", 30).variance_ratio_bounds(), "out of reach"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()
