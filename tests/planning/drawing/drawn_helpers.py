"""Frames and written-out variances that the tests of drawn samples share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import population, towns

FRAME = towns().assign(x=[7, 6, 60, 12, 7, 9, 11, 5, 7])


def double_sums(design, joint):
    """The Horvitz-Thompson and Sen-Yates-Grundy estimates."""
    joint = np.asarray(joint)
    pi = np.diag(joint)
    z, excess = design["y"].to_numpy() / pi, 1 - np.outer(pi, pi) / joint
    return z @ excess @ z, -np.sum(excess * np.subtract.outer(z, z) ** 2) / 2


def assert_uses_the_plans_pairs(design):
    joint = design.plan.joint_probabilities(design.data.index)
    assert_allclose(design.weights, 1 / np.diag(joint))
    assert_allclose(design.joint_probabilities(), joint, rtol=1e-10)
    ht, yg = double_sums(design, joint)
    assert design.variance("y", method="ht").item() == pytest.approx(ht, rel=1e-8)
    default = ht if "Poisson" in repr(design.plan) else yg
    assert design.variance("y").item() == pytest.approx(default, rel=1e-8)


def notes(design):
    return " ".join(str(design.summary()).split())


def larger(units, seed=0):
    rng = np.random.default_rng(seed)
    frame = population(rng.integers(20, 60, units)).assign(g=rng.integers(0, 3, units))
    return frame.assign(y=frame.x * rng.gamma(9, size=units))
