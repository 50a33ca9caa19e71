"""Joint probabilities of systematic sampling from a list in random order."""

import numpy as np
from numpy.testing import assert_allclose
from planning.plan_helpers import (
    population,
)


def test_random_order_transform_agrees_with_the_sum_over_subsets():
    x = np.random.default_rng(8).integers(3, 30, 15)
    by_transform, by_subsets = (population(x * unit).survey.plan(4, size="x") for unit in (1, np.e))
    assert_allclose(
        by_transform.joint_probabilities(), by_subsets.joint_probabilities(), rtol=1e-11
    )


def test_random_order_falls_back_on_hartley_rao_and_says_so():
    x = np.random.default_rng(8).integers(10, 60, 120)
    exact, approximate = (population(x * unit).survey.plan(6, size="x") for unit in (0.25, np.e))
    assert exact.joint_probabilities().attrs["source"] == "exact"
    assert approximate.joint_probabilities().attrs["source"] == "Hartley-Rao approximation"
    assert "Hartley-Rao" in repr(approximate)
    assert approximate.summary()["unbiased_variance"].isna().all()
    assert_allclose(approximate.joint_probabilities(), exact.joint_probabilities(), rtol=1e-4)
