"""A drawn sample knows its probabilities and its plan."""

import pickle

import numpy as np
import pytest
from planning.drawing.drawn_helpers import (
    FRAME,
    assert_uses_the_plans_pairs,
    double_sums,
    larger,
    notes,
)
from planning.plan_helpers import SCHEMES, plan_of, population

import pandas_survey as ps


@pytest.mark.parametrize("scheme", SCHEMES)
def test_seeds_repeat_and_designs_pickle(scheme):
    plan = plan_of(larger(60), scheme, 8)
    first = plan.draw(seed=5)
    for same in (np.random.default_rng(5), np.random.SeedSequence(5)):
        assert plan.draw(same).data.equals(first.data)
    assert not plan.draw(seed=6).data.equals(first.data)
    assert pickle.loads(pickle.dumps(first)).variance("y").equals(first.variance("y"))


def test_rules_for_the_variance_reach_the_design():
    plan = plan_of(larger(60), "sampford", {0: 1, 1: 3, 2: 3}, strata="g")
    with pytest.raises(ps.SurveyError, match="one PSU"):
        plan.draw(1).variance("y")
    design = plan.draw(1, lonely="certainty", method="brewer")
    assert design.variance("y").equals(design.variance("y", method="brewer"))
    assert "Only one unit is drawn by chance in 1 of 3 strata" in notes(design)


def test_a_census_has_no_variance():
    assert plan_of(FRAME, "chao", 9).draw().variance("y").item() == 0


def test_bad_draws_are_refused():
    with pytest.raises(ps.SurveyError, match="cannot seed"):
        plan_of(FRAME, "srs").draw("monday")
    rare = ps.SamplingPlan.from_samples(FRAME, [[], ["q"]], [1 - 1e-9, 1e-9])
    with pytest.raises(ps.SurveyError, match="selected no unit"):
        rare.draw(0)


def with_counts(plan, counts):
    designs = (plan.draw(seed) for seed in range(100))
    return next(d for d in designs if d.data["g"].value_counts().to_dict() == counts)


@pytest.mark.parametrize("scheme", ["srs", "chao", "tille", "midzuno", "sampford"])
def test_a_sample_is_conditioned_on_its_own_counts(scheme):
    frame = larger(12).assign(g=[0, 1, 0] * 4)
    plan = plan_of(frame, scheme, 5)
    design = with_counts(plan, {0: 3, 1: 2}).assign(double=lambda d: 2 * d.y).condition("g")
    pi = plan.condition("g", {0: 3, 1: 2}).pi
    assert design.ht_total("double").params.item() == pytest.approx(
        2 * (design.data["y"] / pi).sum()
    )
    assert_uses_the_plans_pairs(design)
    assert "given counts 3, 2" in notes(design)


def test_conditioned_srs_is_the_poststratified_estimator_at_any_size():
    frame = larger(50_000)
    design = frame.survey.plan(400).draw(0)
    groups, sizes = design.data.groupby("g")["y"], frame["g"].value_counts()
    result = design.condition("g").ht_total("y")
    assert result.params.item() == pytest.approx(sizes @ groups.mean())
    expected = (sizes * (sizes / groups.size() - 1)) @ groups.var()
    assert result.variance().item() == pytest.approx(expected)


def test_conditioning_says_what_it_cannot_deliver():
    plan = plan_of(larger(12).assign(g=[0, 1, 0] * 4), "tille", 4)
    with pytest.warns(ps.SurveyWarning, match="tend to be too small"):
        with_counts(plan, {0: 3, 1: 1}).condition("g")
    with pytest.warns(ps.SurveyWarning, match="never draws 4 units"):
        with_counts(plan, {0: 4}).condition("g")
    for name in ("g", "h"):
        with pytest.raises(ps.SurveyError, match="set after the draw"):
            plan.draw(0).assign(**{name: 7}).condition(name)


def test_listed_samples_of_varying_size_default_to_horvitz_thompson():
    frame = population([1, 2, 3]).assign(y=[4.0, 9.0, 5.0])
    plan = ps.SamplingPlan.from_samples(
        frame, [[1, 2], [1, 3], [2, 3], [1, 2, 3]], [0.1, 0.2, 0.3, 0.4]
    )
    design = plan.draw(0)
    expected = double_sums(design, plan.joint_probabilities(design.data.index))[0]
    assert design.variance("y").item() == pytest.approx(expected)
