"""Which joint probabilities a drawn sample uses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planning.drawing.drawn_helpers import (
    FRAME,
    assert_uses_the_plans_pairs,
    larger,
    notes,
)
from planning.plan_helpers import SCHEMES, plan_of, population

EXACT = [scheme for scheme in SCHEMES if scheme != "systematic"]


@pytest.mark.parametrize("scheme", EXACT)
@pytest.mark.parametrize("options", [{"n": 5}, {"n": {"n": 3, "s": 3}, "strata": "region"}])
def test_variances_use_the_exact_joint_probabilities(scheme, options):
    plan = plan_of(FRAME, scheme, **options)
    design = plan.draw(seed=3)
    assert design.plan is plan
    pd.testing.assert_frame_equal(design.data, FRAME[FRAME.index.isin(design.data.index)])
    assert_uses_the_plans_pairs(design)
    assert "Joint probabilities are exact" in notes(design)


@pytest.mark.parametrize("scheme", EXACT)
def test_variances_of_a_larger_stratified_sample(scheme):
    plan = plan_of(larger(700), scheme, {0: 90, 1: 12, 2: 40}, strata="g")
    assert_uses_the_plans_pairs(plan.draw(seed=1))


@pytest.mark.parametrize("options", [{}, {"strata": "g", "allocation": "equal"}])
def test_hartley_rao_is_used_and_named_where_exact_values_are_out_of_reach(options):
    design = larger(200).assign(x=lambda d: d.x * np.e).survey.plan(12, size="x", **options).draw(1)
    assert_uses_the_plans_pairs(design)
    assert "Hartley-Rao approximations" in notes(design)


def test_ordered_systematic_sampling_approximates_and_says_why():
    design = larger(200).survey.plan(12, size="x", scheme="systematic", order_by="x").draw(1)
    declared = design.data.assign(pi=1 / design.weights).survey.design(pi="pi", joint="overton")
    assert design.variance("y").item() == pytest.approx(declared.variance("y").item())
    assert "no unbiased variance estimator exists" in notes(design)
    assert "no unbiased variance" in " ".join(str(design.ht_total("y").summary()).split())


def test_only_the_stratum_with_impossible_pairs_is_approximated():
    frame = population([1, 2, 9, 9, 9, 5, 6, 7, 8, 9], [5, 5])
    plan = plan_of(frame, "tille", {0: 2, 1: 3}, strata="g")
    design = plan.draw(seed=0)
    expected = plan.joint_probabilities(design.data.index).to_numpy(copy=True)
    first, second = np.diag(expected)[:2]
    expected[0, 1] = expected[1, 0] = first * second / (2 - (first + second) / 2)
    assert_allclose(design.joint_probabilities(), expected)
    assert "Overton's approximation is used in 1 of 2 strata" in notes(design)
