"""Each scheme against its written-out procedure, its own support, and its own draws."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import (
    SCHEMES,
    as_dict,
    incidence,
    joint_by_enumeration,
    plan_of,
    population,
    towns,
)

from pandas_survey._planning.drawing.drawn import draw_many

SIZES = [
    ([3, 90, 7, 12, 5, 40, 9], 4),
    ([1, 1, 2, 4, 8, 8], 2),
    ([2.5, 9.1, 3.3, 3.3, 0.4, 6.0, 50.0], 3),
    ([5, 3, 2], 1),
]


def proportional(x, n):
    pi = n * np.array(x) / sum(x)
    while pi.max() > 1:
        free = pi < 1
        pi = np.where(free, pi * (n - (~free).sum()) / pi[free].sum(), 1)
    return pi


def tille(x, n):
    law = {frozenset(range(len(x))): 1.0}
    for k in range(len(x) - 1, n - 1, -1):
        risk, previous, law = 1 - proportional(x, k) / proportional(x, k + 1), law, Counter()
        for sample, p in previous.items():
            for i in sample:
                law[sample - {i}] += p * risk[i]
    return law


def chao(x, n):
    law = {frozenset(range(n)): 1.0}
    for k in range(n, len(x)):
        before = proportional(x[:k], n)
        after = proportional(x[: k + 1], n)
        previous = law
        law = Counter()
        for sample, p in previous.items():
            law[sample] += p * (1 - after[k])
            for i in sample:
                law[sample - {i} | {k}] += p * (1 - after[i] / before[i])
    return law


def sampford(x, n):
    """One unit by pi and the rest by pi / (1 - pi), with replacement, until all differ."""
    pi, law = proportional(x, n), Counter()
    certain = frozenset(np.flatnonzero(pi == 1))
    for first, *rest in itertools.permutations(np.flatnonzero(pi < 1), n - len(certain)):
        law[certain | {first, *rest}] += pi[first] * math.prod(pi[i] / (1 - pi[i]) for i in rest)
    return {sample: p / sum(law.values()) for sample, p in law.items()}


def midzuno(x, n):
    samples, ways = itertools.combinations(range(len(x)), n), math.comb(len(x) - 1, n - 1)
    return {frozenset(s): sum(x[i] for i in s) / sum(x) / ways for s in samples}


def systematic(x, n):
    ends, law = np.cumsum(proportional(x, n)), Counter()
    for low, high in itertools.pairwise(sorted([0, 1, *ends % 1])):
        law[frozenset(np.searchsorted(ends, (low + high) / 2 + np.arange(n)))] += high - low
    return law


@pytest.mark.parametrize("procedure", [tille, chao, sampford, midzuno, systematic])
@pytest.mark.parametrize(("x", "n"), SIZES)
def test_support_follows_the_published_procedure(procedure, x, n):
    frame = population(x).reset_index(drop=True)
    expected = {sample: p for sample, p in procedure(x, n).items() if p > 1e-14}
    assert as_dict(plan_of(frame, procedure.__name__, n)) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("x", "n"), [*SIZES, ([4, 1], 1), ([4, 1, 2], 3)])
def test_joint_probabilities_add_up_the_support(scheme, x, n):
    plan = plan_of(population(x), scheme, n)
    expected = joint_by_enumeration(plan)
    assert_allclose(plan.joint_probabilities(), expected, rtol=1e-11, atol=0)
    assert plan.summary()["unbiased_variance"].item() == expected.all()
    if scheme not in ("srs", "midzuno"):
        assert_allclose(plan.pi, proportional(x, n), rtol=1e-13)


def frequencies(plan, reps):
    replicate, position = draw_many(plan._spec.law, reps, np.random.default_rng(1952))
    inside = np.zeros((reps, len(plan.pi)))
    np.add.at(inside, (replicate, position), 1)
    return inside


def assert_drawn_as_stated(plan, reps=40_000):
    inside, joint = frequencies(plan, reps), plan.joint_probabilities().to_numpy()
    error = np.sqrt(joint * (1 - joint) / reps)
    assert (np.abs(inside.T @ inside / reps - joint) <= 4.5 * error).all()
    return inside


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("options", [{}, {"n": {"n": 3, "s": 2}, "strata": "region"}])
def test_draws_match_pi_and_pi_ij_and_the_support(scheme, options):
    plan = plan_of(towns(), scheme, **options)
    drawn, (inside, p) = assert_drawn_as_stated(plan), incidence(plan)
    bits = 2 ** np.arange(9)
    seen = np.bincount((drawn @ bits).astype(int), minlength=512)[(inside @ bits).astype(int)]
    assert seen.sum() == len(drawn)
    statistic = np.sum((seen - len(drawn) * p) ** 2 / (len(drawn) * p))
    assert statistic < len(p) + 5 * np.sqrt(2 * len(p))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_draws_match_on_a_frame_too_large_to_list(scheme):
    x = np.random.default_rng(3).integers(5, 40, 45)
    assert_drawn_as_stated(plan_of(population([*x, 900]), scheme, 12), reps=20_000)


@pytest.mark.parametrize("scheme", ["srs", "chao", "tille", "poisson"])
@pytest.mark.parametrize("counts", [None, {"a": 2, "b": 2}])
def test_conditional_plans_draw_as_stated(scheme, counts):
    assert_drawn_as_stated(plan_of(towns(), scheme).condition("kind", counts))


@pytest.mark.parametrize("scheme", ["systematic", "chao", "tille", "sampford", "midzuno"])
def test_rows_of_a_large_matrix_add_up_to_n_pi(scheme):
    plan = plan_of(population(np.random.default_rng(5).lognormal(0, 1.5, 900)), scheme, 200)
    assert_allclose(plan.joint_probabilities().sum(), 200 * plan.pi, rtol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_large_frame_is_sampled_without_its_matrix(scheme):
    plan = plan_of(population(np.random.default_rng(2).lognormal(0, 2, 60_000)), scheme, 900)
    _, position = draw_many(plan._spec.law, 1, np.random.default_rng(0))
    assert len(set(position)) == (900 if scheme != "poisson" else pytest.approx(900, abs=120))
    assert set(np.flatnonzero(plan.pi == 1)) <= set(position)
    assert plan.joint_probabilities(position[:50] + 1).to_numpy().min() > 0
