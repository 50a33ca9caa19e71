"""Strategies against estimators written out sample by sample."""

# ruff: noqa: ARG005

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import SCHEMES, incidence, plan_of, population, towns

import pandas_survey as ps

FRAME = towns()
X, Z, Y = (FRAME[name].to_numpy(dtype=float) for name in "xzy")
ONE, KINDS, WHOLE = np.ones(9), [(FRAME.kind == k).to_numpy() for k in "ab"], [np.ones(9, bool)]


def ratios(t, y, w, x, groups):
    return sum(
        x[g].sum() * (t * w * y)[g].sum() / (t * w * x)[g].sum() for g in groups if t[g].any()
    )


def regression(t, y, a, w, x, groups=WHOLE):
    """(1.1) of the thesis."""
    total = 0
    for g in groups:
        slope = np.linalg.solve(x[g].T * (t * w)[g] @ x[g], x[g].T @ (t * w * y)[g])
        total += (t * a * y)[g].sum() + (x[g].sum(axis=0) - (t * a)[g] @ x[g]) @ slope
    return total


def unbiased(t, y, reached):
    return sum(ratios(t, y, ONE, ONE, [g]) / p for g, p in zip(KINDS, reached, strict=True))


LINE, PLANE = np.column_stack([ONE, Z]), np.column_stack([ONE, Z, X])
# Each takes the sample indicators t, the outcome, the design weights and P(poststratum sampled).
DEFINITIONS = [
    ("expansion", {}, lambda t, y, d, p: 9 * (t @ y) / t.sum()),
    ("ht", {}, lambda t, y, d, p: (t * d) @ y),
    ("hajek", {}, lambda t, y, d, p: ratios(t, y, d, ONE, WHOLE)),
    ("hajek", {"by": "kind"}, lambda t, y, d, p: ratios(t, y, d, ONE, KINDS)),
    ("doss_hajek", {"by": "kind"},
     lambda t, y, d, p: 9 * ratios(t, y, d, ONE, KINDS) / ratios(t, ONE, d, ONE, KINDS)),
    ("ratio", {"x": "z"}, lambda t, y, d, p: ratios(t, y, ONE, Z, WHOLE)),
    ("ratio", {"x": "x", "by": "kind"}, lambda t, y, d, p: ratios(t, y, ONE, X, KINDS)),
    ("general_ratio", {"x": "z"}, lambda t, y, d, p: ratios(t, y, d, Z, WHOLE)),
    ("general_ratio", {"x": "z", "by": "kind"}, lambda t, y, d, p: ratios(t, y, d, Z, KINDS)),
    ("combined_ratio", {"x": "x", "by": "kind"},
     lambda t, y, d, p: X.sum() * ratios(t, y, ONE, ONE, KINDS) / ratios(t, X, ONE, ONE, KINDS)),
    ("mean_of_ratios", {"x": "x", "by": "kind"},
     lambda t, y, d, p: sum(X[g].sum() * (t * y / X)[g].sum() / (t[g].sum() or 1) for g in KINDS)),
    ("regression", {"x": ["z", "x"]}, lambda t, y, d, p: regression(t, y, 0, d, PLANE)),
    ("greg", {"x": "z", "model_variance": "x"},
     lambda t, y, d, p: regression(t, y, d, d / X, LINE)),
    ("greg", {"x": "z", "intercept": False}, lambda t, y, d, p: regression(t, y, d, d, Z[:, None])),
    ("blup", {"x": "z", "model_variance": "z"},
     lambda t, y, d, p: regression(t, y, 1, 1 / Z, LINE)),
    ("poststratified", {"by": "kind"}, lambda t, y, d, p: ratios(t, y, ONE, ONE, KINDS)),
    ("unbiased_poststratified", {"by": "kind"}, lambda t, y, d, p: unbiased(t, y, p)),
    ("doss", {"by": "kind"}, lambda t, y, d, p: 9 * unbiased(t, y, p) / unbiased(t, ONE, p)),
    ("adjusted_doss", {"by": "kind"},
     lambda t, y, d, p: 9 * unbiased(t, y, [1, 1]) / unbiased(t, ONE, [1, 1])),
]  # fmt: skip
PLANS = {
    "srs": lambda: plan_of(FRAME, "srs"),
    "tille": lambda: plan_of(FRAME, "tille"),
    "across": lambda: plan_of(FRAME, "chao", {"n": 2, "s": 2}, strata="region"),
    "within": lambda: plan_of(FRAME, "sampford", {"a": 2, "b": 3}, strata="kind"),
    "weak": lambda: plan_of(FRAME, "midzuno").condition("region"),
}


def assert_moments(strategy, estimates, p, total=None):
    total, mean = Y.sum() if total is None else total, p @ estimates
    assert strategy.bias("y") == pytest.approx(mean - total, abs=1e-10)
    assert strategy.variance("y") == pytest.approx(p @ (estimates - mean) ** 2, rel=1e-10)
    assert strategy.mse("y") == pytest.approx(p @ (estimates - total) ** 2, rel=1e-10)
    y = FRAME.y[strategy.mse_matrix().index]
    assert y @ strategy.mse_matrix() @ y == pytest.approx(strategy.mse("y"), rel=1e-9)
    assert_allclose(strategy.mse_matrix(), strategy.variance_matrix() + strategy.bias_matrix())


@pytest.mark.parametrize("kind", PLANS)
@pytest.mark.parametrize(("name", "options", "definition"), DEFINITIONS)
def test_moments_are_those_of_the_definition(kind, name, options, definition):
    plan = PLANS[kind]()
    inside, p = incidence(plan)
    d, reached = 1 / plan.pi.to_numpy(), [p @ inside[:, g].any(axis=1) for g in KINDS]
    estimates = np.array([definition(t, Y, d, reached) for t in inside])
    assert_moments(plan.strategy(name, **options), estimates, p)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["ht", "expansion", "hajek"])
def test_every_scheme_has_strategies(scheme, name):
    plan = plan_of(FRAME, scheme)
    inside, p = incidence(plan)
    d, definition = 1 / plan.pi.to_numpy(), next(f for n, _, f in DEFINITIONS if n == name)
    estimates = np.array([definition(t, Y, d, None) for t in inside])
    assert_moments(plan.strategy(name), estimates, p)


@pytest.mark.parametrize(("name", "options", "definition"), DEFINITIONS)
def test_linearized_variance_is_that_of_the_numerical_derivative(name, options, definition):
    plan = plan_of(FRAME, "sampford")
    pi = plan.pi.to_numpy()
    steps = pi + 1e-20j * np.eye(9)
    gradient = np.array([definition(t, Y, 1 / pi, [1, 1]).imag for t in steps]) / 1e-20
    expected = gradient @ (plan.joint_probabilities().to_numpy() - np.outer(pi, pi)) @ gradient
    strategy = plan.strategy(name, method="linearized", **options)
    assert strategy.variance("y") == pytest.approx(expected, rel=1e-9)
    assert Y @ strategy.variance_matrix().to_numpy() @ Y == pytest.approx(expected, rel=1e-9)
    assert strategy.bias("y") == pytest.approx(
        definition(pi, Y, 1 / pi, [1, 1]) - Y.sum(), abs=1e-9
    )


def test_separate_regression_is_fitted_in_each_group():
    plan = plan_of(FRAME, "tille", {"a": 3, "b": 3}, strata="kind")
    (inside, p), d = incidence(plan), 1 / plan.pi.to_numpy()
    estimates = np.array([regression(t, Y, d, d, LINE, KINDS) for t in inside])
    assert_moments(plan.strategy("greg", x="z", by="kind"), estimates, p)


def test_an_empty_poisson_sample_estimates_zero():
    plan = FRAME.survey.plan(2, scheme="poisson")
    inside, p = incidence(plan)
    estimates = np.array([ratios(t, Y, ONE, ONE, WHOLE) for t in inside])
    assert p[inside.sum(axis=1) == 0] == pytest.approx((7 / 9) ** 9)
    assert_moments(plan.strategy("expansion"), estimates, p)


def test_a_domain_total_uses_the_same_weights():
    plan = plan_of(FRAME.assign(y=FRAME.y.where(FRAME.region == "s")), "tille")
    (inside, p), south = incidence(plan), (FRAME.region == "s").to_numpy()
    estimates = np.array([ratios(t, Y * south, 1 / plan.pi.to_numpy(), ONE, KINDS) for t in inside])
    strategy = plan.strategy("hajek", by="kind", domain=FRAME.region[::-1] == "s")
    assert_moments(strategy, estimates, p, Y[south].sum())


def test_weights_given_each_samples_own_counts():
    plan = plan_of(FRAME, "tille")
    inside, p = incidence(plan)
    counts, estimates = inside @ KINDS[0], []
    for t, count in zip(inside, counts, strict=True):
        pi = (p * (counts == count)) @ inside / (p @ (counts == count))
        estimates.append(ratios(t, Y, 1 / np.where(t, pi, 1), ONE, WHOLE))
    assert_moments(plan.strategy("hajek", given="kind"), np.array(estimates), p)


@pytest.mark.parametrize("correction", ["shift", "ratio"])
def test_corrections_remove_the_bias(correction):
    plan = plan_of(FRAME, "srs")
    inside, p = incidence(plan)
    weights = inside * X.sum() / (inside @ X)[:, None]
    mean = p @ weights
    fixed = weights / mean if correction == "ratio" else weights - inside * (mean - 1) * 9 / 4
    assert_allclose(plan.strategy("ratio", x="x").expected_weights, mean)
    strategy = plan.strategy("ratio", x="x", correction=correction)
    assert_moments(strategy, fixed @ Y, p)
    assert strategy.bias_ratio_bound() == 0


def test_a_function_gives_weights_and_need_not_pickle():
    plan = plan_of(FRAME, "poisson")
    named = plan.strategy("general_ratio", x="z")

    def weights(sample):
        d = 1 / plan.pi[sample.index]
        return (d * Z.sum() / (d @ sample.z))[::-1]

    strategy = pickle.loads(pickle.dumps(plan.strategy(weights)))
    assert_allclose(strategy.mse_matrix(), named.mse_matrix(), atol=1e-12)
    assert strategy.coverage("y") == pytest.approx(named.coverage("y"))


def test_conditional_coverage_counts_the_samples_that_cover():
    plan = plan_of(FRAME, "midzuno", 5)
    given = plan.condition("kind", {"a": 2, "b": 3})
    strategy = given.strategy("hajek", by="kind", pi=plan.pi)
    inside, p = incidence(given)
    errors = np.array([ratios(t, Y, 1 / plan.pi.to_numpy(), ONE, KINDS) for t in inside]) - Y.sum()
    overall = plan.strategy("hajek", by="kind").variance("y")
    for variance, used in [(None, p @ errors**2 - (p @ errors) ** 2), (overall, overall)]:
        expected = p @ (np.abs(errors) <= 0.6744897502 * np.sqrt(used))
        assert 0 < expected < 1
        assert strategy.coverage("y", variance=variance, alpha=0.5) == pytest.approx(expected)


def test_the_lower_bound_is_the_least_mse_over_unseen_values():
    strategy = plan_of(FRAME, "midzuno").strategy("ratio")
    matrix, seen = strategy.mse_matrix(), ["z", "q", "x", "m"]
    unseen = FRAME.index.difference(seen)
    across = matrix.loc[unseen, seen].to_numpy()
    schur = matrix.loc[seen, seen] - across.T @ np.linalg.solve(matrix.loc[unseen, unseen], across)
    bound = strategy.mse_lower_bound(FRAME.y[seen])
    assert bound == pytest.approx(FRAME.y[seen] @ schur @ FRAME.y[seen])
    assert bound < strategy.mse("y") == pytest.approx(strategy.mse_lower_bound(FRAME.y))


def test_calibrated_vectors_span_the_auxiliaries():
    basis = plan_of(FRAME, "srs").strategy("regression", x="z").calibrated_vectors().to_numpy()
    assert_allclose(basis @ basis.T, LINE @ np.linalg.pinv(LINE), atol=1e-10)


@pytest.mark.parametrize("method", ["exact", "linearized"])
def test_a_large_level_costs_no_accuracy(method):
    strategy = plan_of(FRAME, "tille").strategy("hajek", method=method)
    assert strategy.variance(Y + 1e9) == pytest.approx(strategy.variance(Y), rel=1e-6)


def test_simulated_matrices_are_marked_seeded_and_close():
    plan = plan_of(FRAME, "chao")
    first, again = (plan.strategy("hajek", method="simulated", reps=50_000, seed=4) for _ in "12")
    assert first.mse("y") == again.mse("y")
    assert first.mse_ratio_bounds(plan.strategy("hajek")) == pytest.approx((1, 1), abs=0.06)
    assert first.method == first.mse_matrix().attrs["method"] == "simulated"
    assert "simulated, from 50,000 samples" in repr(first)


def test_closed_forms_serve_frames_too_large_for_a_matrix():
    frame = population(np.random.default_rng(0).gamma(2, size=50_000)).assign(y=lambda d: d.x**1.5)
    plan, factor = frame.survey.plan(100), 50_000 * 49_900 / 100
    assert plan.strategy("ht").variance("y") == pytest.approx(factor * frame.y.var())
    residuals = frame.y - frame.x * frame.y.sum() / frame.x.sum()
    linearized = plan.strategy("ratio", x="x", method="linearized")
    assert linearized.mse("y") == pytest.approx(factor * residuals.var())
    with pytest.raises(ps.SurveyError, match="limit is 3,000"):
        linearized.mse_matrix()


def test_narrow_samples_of_a_wide_frame():
    x = np.random.default_rng(1).uniform(1, 9, 150)
    i, j = np.triu_indices(150, 1)
    errors = x.sum() * (x[i] ** 2 + x[j] ** 2) / (x[i] + x[j]) - x @ x
    strategy = population(x).survey.plan(2).strategy("ratio", x="x")
    assert strategy.mse(x**2) == pytest.approx(np.mean(errors**2))


def test_outcomes_are_aligned_or_refused():
    strategy = plan_of(FRAME, "tille").strategy("hajek")
    assert strategy.mse(FRAME.y.sort_index()) == strategy.mse("y") == strategy.mse(list(Y))
    for y, message in [
        (Y[:-1], "each of the frame's 9 units"),
        (pd.Series(Y), "different index labels"),
        (FRAME.y.where(FRAME.y > 3), "missing"),
        ("income", "no column 'income'"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            strategy.mse(y)
    with pytest.raises(ps.SurveyError, match="different units"):
        strategy.better_than(plan_of(FRAME[::-1], "tille").strategy("hajek"))
