"""Declaring, describing, listing and conditioning plans."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import (
    SCHEMES,
    as_dict,
    joint_by_enumeration,
    plan_of,
    population,
    towns,
)
from scipy.optimize import brentq

import pandas_survey as ps


def allocated(frame, n, allocation, **options):
    return (
        frame.survey.plan(n, strata="g", allocation=allocation, **options).summary()["n"].tolist()
    )


@pytest.mark.parametrize(
    ("sizes", "n", "allocation", "expected"),
    [
        ([50, 30, 20], 10, "proportional", [5, 3, 2]),
        ([47, 34, 19], 10, "proportional", [5, 3, 2]),
        ([96, 2, 2], 10, "proportional", [8, 1, 1]),
        ([50, 2, 20], 12, "equal", [5, 2, 5]),
        ([50, 30, 20], 10, "equal", [4, 3, 3]),
        ([5, 3, 2], 10, "equal", [5, 3, 2]),
        ([5, 3, 2], 3, "proportional", [1, 1, 1]),
    ],
)
def test_allocation_respects_stratum_sizes(sizes, n, allocation, expected):
    assert allocated(population(sizes=sizes), n, allocation) == expected


def test_neyman_allocation_follows_rows_times_spread():
    swings = np.concatenate([np.tile([-1, 1], 10), np.tile([-3, 3], 10), [-90, 90], [0] * 6])
    frame = population(100 + swings, [20, 20, 2, 6])
    assert allocated(frame, 15, "neyman", allocate_by="x") == [3, 9, 2, 1]
    assert allocated(frame, 15, "neyman", size="x") == [3, 9, 2, 1]
    assert allocated(frame, 15, "neyman", size="x", scheme="srs") == [3, 9, 2, 1]
    assert allocated(frame, 46, "neyman", allocate_by="x") == [20, 20, 2, 4]


def test_proportional_allocation_can_follow_totals():
    frame = population([1] * 20 + [8] * 10, [20, 10])
    assert allocated(frame, 10, "proportional", allocate_by="x") == [2, 8]


def test_strata_are_matched_by_label_and_independent():
    frame = towns().assign(region=lambda d: pd.Categorical(d.region, ["w", "s", "n"]))
    plan = plan_of(frame, "sampford", pd.Series({"n": 3, "w": 0, "s": 2}), strata="region")
    joint = plan.joint_probabilities()
    for label, n in {"n": 3, "s": 2}.items():
        alone = plan_of(frame[frame.region == label], "sampford", n).joint_probabilities()
        assert_allclose(joint.loc[alone.index, alone.index], alone)
    assert joint.loc["q", "b"] == plan.pi["q"] * plan.pi["b"]
    assert plan.summary()["certain"].to_dict() == {"s": 0, "n": 1}


def test_crossed_strata_take_tuples():
    n = {("n", "a"): 2, ("n", "b"): 1, ("s", "a"): 1, ("s", "b"): 2}
    assert towns().survey.plan(n, strata=["region", "kind"]).summary()["n"].to_dict() == n


@pytest.mark.parametrize("scheme", ["systematic", "chao"])
@pytest.mark.parametrize("order_by", ["z", ["kind", "z"]])
def test_order_by_is_sorting_the_frame(scheme, order_by):
    expected = as_dict(plan_of(towns().sort_values(order_by), scheme))
    assert as_dict(plan_of(towns(), scheme, order_by=order_by)) == pytest.approx(expected)
    assert as_dict(plan_of(towns(), scheme)) != pytest.approx(expected)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("counts", [None, {"a": 1, "b": 3}, {"a": 0, "b": 4}])
@pytest.mark.parametrize("options", [{}, {"n": {"n": 2, "s": 2}, "strata": "region"}])
def test_conditioning_keeps_and_rescales_the_matching_samples(scheme, counts, options):
    frame = towns()
    plan = plan_of(frame, scheme, **options)
    a = set(frame.index[frame.kind == "a"])
    found = {s: {"a": len(s & a), "b": len(s - a)} for s in as_dict(plan)}
    meets = {s: all(c.values()) if counts is None else c == counts for s, c in found.items()}
    kept = {sample: p for sample, p in as_dict(plan).items() if meets[sample]}
    if not kept:
        with pytest.raises(ps.SurveyError, match="No sample"):
            plan.condition("kind", counts)
        return
    given = plan.condition("kind", counts)
    assert as_dict(given) == pytest.approx({s: p / sum(kept.values()) for s, p in kept.items()})
    assert_allclose(given.joint_probabilities(), joint_by_enumeration(given), rtol=1e-11)


def test_conditions_accumulate():
    frame, plan = towns(), plan_of(towns(), "tille")
    twice = plan.condition("kind").condition("region", {"n": 2, "s": 2})
    other_way = plan.condition("region", {"n": 2, "s": 2}).condition("kind")
    assert as_dict(twice) == pytest.approx(as_dict(other_way))
    assert twice.pi.groupby(frame.region).sum().tolist() == pytest.approx([2, 2])


def test_conditional_srs_is_stratified_at_any_size():
    given = population(sizes=[30_000, 70_000]).survey.plan(500).condition("g", {0: 120, 1: 380})
    assert_allclose(given.pi.iloc[[0, -1]], [120 / 30_000, 380 / 70_000])


def test_listed_samples_may_differ_in_size_and_repeat():
    samples = [["q", "b"], ["h"], ["b", "q"], [], ["z"]]
    plan = ps.SamplingPlan.from_samples(towns(), samples, [0.1, 0.2, 0.3, 0.4, 0])
    assert plan.support()["sample"].tolist() == [(), ("q", "b"), ("h",)]
    assert_allclose(plan.support()["probability"], [0.4, 0.4, 0.2])
    assert_allclose(
        plan.joint_probabilities(["b", "q", "z"]), [[0.4, 0.4, 0], [0.4, 0.4, 0], [0] * 3]
    )
    assert "Never drawn: 6 units" in repr(plan)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_plan_is_a_snapshot_that_pickles(scheme):
    frame = towns()
    plan = plan_of(frame, scheme)
    before = plan.strategy("ht").variance("y")
    pd.testing.assert_frame_equal(frame, towns())
    frame.loc["q", ["x", "y"]] = 1000
    pi = plan.pi
    pi.iloc[0] = 0.5
    assert pickle.loads(pickle.dumps(plan)).strategy("ht").variance("y") == before
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.pi = pi


def test_html_escapes_the_users_text():
    frame = towns().rename(columns={"x": "<b>x", "kind": "<i>"})
    plan = frame.survey.plan(4, size="<b>x", scheme="tille").condition("<i>")
    strategy = plan.strategy("ratio", by="<i>")
    for shown in (plan, strategy, strategy.better_than(plan.strategy("ht"))):
        assert "&lt;i&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (10, {}, "more than the frame's 9 rows"),
        (2.5, {}, "whole number"),
        (0, {}, "at least 1"),
        (True, {}, "whole number"),
        (np.nan, {}, "whole number"),
        (3, {"size": "gap"}, "missing in 1 row"),
        (3, {"size": "zero"}, "zero or negative"),
        (3, {"size": "kind"}, "must hold numbers"),
        (3, {"size": "x", "scheme": "tile"}, "Did you mean 'tille'"),
        (3, {"size": "x", "scheme": "srs"}, "no use for size"),
        (3, {"scheme": "chao"}, "needs size"),
        (3, {"order_by": "x"}, "makes no difference"),
        (3, {"scheme": "systematic", "order_by": "gap"}, "missing"),
        (3, {"allocation": "equal"}, "Give strata="),
        ({"n": 2, "s": 2}, {}, "strata="),
        (4, {"strata": "region"}, "Say how to share"),
        (1, {"strata": "region", "allocation": "equal"}, "cannot reach all 2 strata"),
        (4, {"strata": "region", "allocation": "neyman"}, "allocate_by"),
        (4, {"strata": "region", "allocation": "equal", "allocate_by": "x"}, "no use"),
        ({"n": 2}, {"strata": "region"}, r"lacks 1 group of region \('s'\)"),
        ({"n": 2, "s": 2, "e": 1}, {"strata": "region"}, "names 'e'"),
        ({"n": 2, "s": 5}, {"strata": "region"}, "more units than there are in 's'"),
        ({"n": 2, "s": 0}, {"strata": "region"}, "at least 1"),
        ({"n": 2, "s": 2}, {"strata": "region", "allocation": "equal"}, "leave them out"),
    ],
)
def test_bad_declarations_are_refused(n, options, message):
    frame = towns().assign(gap=lambda d: d.x.where(d.x > 3), zero=lambda d: d.x - 3)
    with pytest.raises(ps.SurveyError, match=message):
        frame.survey.plan(n, **options)


@pytest.mark.parametrize(
    ("samples", "probabilities", "message"),
    [
        ([], None, "list of samples"),
        (["qb"], None, "list of samples"),
        ([["q", "nowhere"]], None, "not in the frame's index"),
        ([["q", "b"], ["h", "h"]], None, "twice in sample number 1"),
        ([["q"], ["b"]], [0.5, 0.4], "add up to 0.9"),
        ([["q"], ["b"]], [1.5, -0.5], "none negative"),
        ([[], []], None, "Every sample is empty"),
    ],
)
def test_bad_lists_of_samples_are_refused(samples, probabilities, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.SamplingPlan.from_samples(towns(), samples, probabilities)


def test_impossible_conditions_are_refused():
    with pytest.raises(ps.SurveyError, match="add up to 3, but the plan draws 4"):
        plan_of(towns(), "tille").condition("kind", {"a": 1, "b": 2})
    with pytest.raises(ps.SurveyError, match="reaches every poststratum"):
        plan_of(towns(), "srs", 3).condition(["kind", "region"])
    with pytest.raises(ps.SurveyError, match="No sample of this plan has these counts"):
        plan_of(towns(), "srs", {"n": 2, "s": 2}, strata="region").condition(
            "region", {"n": 1, "s": 3}
        )


def test_repeated_labels_matter_only_where_units_are_named():
    plan = plan_of(towns().set_axis([0, 1, 2] * 3), "tille")
    assert_allclose(plan.joint_probabilities(), plan_of(towns(), "tille").joint_probabilities())
    with pytest.raises(ps.SurveyError, match="reset_index"):
        plan.support()


def test_what_could_not_finish_is_refused():
    frame = population(np.arange(1.0, 20_001), [10_000, 10_000])
    plan = frame.survey.plan(50, size="x", scheme="tille")
    for attempt, message in [
        (plan.support, "limit is 2,000,000"),
        (plan.joint_probabilities, "limit is 10,000"),
        (lambda: plan.condition("g"), "poststratify"),
        (
            frame.head(12).survey.plan(3, size="x").support,
            "12 units in a stratum, and the limit is 10",
        ),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            attempt()


def test_a_sampford_draw_that_could_not_finish_is_refused():
    plan = plan_of(population(np.tile([2, 3], 800_000)), "sampford", 800_000)
    with pytest.raises(ps.SurveyError, match="random numbers, and the limit is"):
        plan.draw()


def test_allocations_add_up_and_stay_within_one_of_the_ideal():
    rng = np.random.default_rng(6)
    for _ in range(40):
        sizes = rng.integers(1, 30, 6)
        frame = population(rng.lognormal(0, 2, sizes.sum()), sizes)
        n, totals = int(rng.integers(6, sizes.sum())), frame.groupby("g")["x"].sum().to_numpy()
        rate = brentq(lambda r, t=totals, s=sizes, n=n: np.clip(r * t, 1, s).sum() - n, 0, 1e9)
        counts = allocated(frame, n, "proportional", allocate_by="x")
        assert sum(counts) == n
        assert np.abs(counts - np.clip(rate * totals, 1, sizes)).max() < 1
