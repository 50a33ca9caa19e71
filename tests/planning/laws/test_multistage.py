"""Cluster and multistage plans, against their listed samples."""

import itertools

import numpy as np
import pandas as pd
import pytest
from definitions import close
from planning.plan_helpers import incidence, joint_by_enumeration

import pandas_survey as ps
from pandas_survey._planning.drawing.drawn import draw_many


def pupils():
    """Schools of 1 to 4 pupils, whose labels repeat across the regions."""
    rng = np.random.default_rng(4)
    schools = [("n", 1, 3), ("n", 2, 1), ("n", 3, 4), ("s", 1, 2), ("s", 2, 3)]
    rows = [(r, s, k // 2) for r, s, size in schools for k in range(size)]
    frame = pd.DataFrame(rows, columns=["region", "school", "room"])
    frame = frame.assign(
        x=rng.integers(5, 9, 13),
        y=rng.normal(10, 3, 13),
        id=frame.region + frame.school.astype(str),
    )
    return frame.sample(frac=1, random_state=1).set_axis(list("abcdefghijklm"))


PLANS = {
    "clusters": lambda f: f.survey.plan(2, clusters="id"),
    "by size": lambda f: f.survey.plan(3, clusters="id", size="x", scheme="sampford"),
    "two stages": lambda f: f.survey.plan(2, clusters="id").within(2),
    "stratified": lambda f: f.survey.plan(
        {"n": 2, "s": 2}, strata="region", clusters="school"
    ).within(2),
    "sizes in both": lambda f: f.survey.plan(2, clusters="id", size="x", scheme="sampford").within(
        2, size="x", scheme="sampford"
    ),
    "three stages": lambda f: (
        f.survey.plan(2, clusters="region").within(2, clusters="school").within(3)
    ),
    "Poisson first": lambda f: f.survey.plan(2, clusters="id", scheme="poisson").within(3),
}


@pytest.mark.parametrize("make", PLANS.values(), ids=PLANS)
def test_probabilities_and_variances_are_those_of_the_listed_samples(make):
    frame = pupils()
    plan = make(frame)
    inside, p = incidence(plan)
    close(plan.joint_probabilities(), joint_by_enumeration(plan))
    truth = p @ (inside @ (frame.y / plan.pi) - frame.y.sum()) ** 2
    close(plan.strategy("ht").variance("y"), truth)
    close(plan.expected_variance("y"), truth)
    close(list(plan.variance_ratio_bounds()), [1, 1])

    sample, position = draw_many(plan._spec.law, 20_000, np.random.default_rng(0))
    drawn = np.zeros((20_000, len(frame)))
    drawn[sample, position] = 1
    assert np.abs(drawn.T @ drawn / 20_000 - joint_by_enumeration(plan)).max() < 0.015


def test_the_listing_is_the_two_stage_definition():
    frame, expected = pupils(), {}
    schools = [list(rows.index) for _, rows in frame.groupby("id")]
    for pair in itertools.combinations(schools, 2):
        ways = [list(itertools.combinations(each, min(2, len(each)))) for each in pair]
        for a, b in itertools.product(*ways):
            expected[frozenset(a + b)] = 1 / (10 * len(ways[0]) * len(ways[1]))
    found = {frozenset(s): p for s, p in PLANS["two stages"](frame).support().to_numpy()}
    assert found == pytest.approx(expected)


def test_a_draw_is_the_design_that_one_would_declare():
    frame = pupils().assign(
        N=lambda d: d.groupby("region").school.transform("nunique"),
        M=lambda d: d.groupby("id").y.transform("size"),
    )
    sample = PLANS["stratified"](frame).draw(seed=2)
    declared = sample.data.survey.design(strata="region", clusters=["school", None], fpc=["N", "M"])
    for method in ("taylor", "yg", "jackknife"):
        close(
            sample.mean("y", method=method).summary_frame(),
            declared.mean("y", method=method).summary_frame(),
        )
    assert "2 strata, 4 PSUs, 2 stages" in repr(sample)


def test_sizes_are_summed_and_strata_may_lie_within_clusters():
    frame = pupils()
    sums = frame.groupby("id").x.transform("sum")
    close(frame.survey.plan(2, clusters="id", size="x").pi, 2 * sums / frame.x.sum())
    first = frame.survey.plan(2, clusters="id")
    in_room = frame.groupby(["id", "room"]).x.transform("size")
    close(
        first.within({0: 1, 1: 2}, strata="room").pi,
        0.4 * np.minimum((frame.room + 1) / in_room, 1),
    )
    close(
        first.within(2, strata="room", allocation="equal").pi.groupby(frame.id).sum(),
        0.4 * np.minimum(frame.groupby("id").size(), 2),
    )
    close(first.within(2).summary()["n"], [2, 0.4 * 9])


def test_simulation_stacks_the_stages():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"c": rng.integers(0, 80, 2000), "x": rng.uniform(1, 3, 2000)})
    frame["y"] = frame.x + frame.c % 5 + rng.normal(size=2000)
    plan = frame.survey.plan(25, clusters="c", size="x", scheme="sampford").within(4)
    table = plan.simulate("y", ["yg", "jackknife"], reps=1500, seed=1)
    assert table["mean"].to_numpy() == pytest.approx(plan.strategy("ht").variance("y"), rel=0.03)
    assert (table.coverage > 0.93).all()


def test_refusals():
    frame = pupils()
    first = frame.survey.plan(2, clusters="id")
    for call, message in [
        (lambda: frame.survey.plan(2).within(1), "Declare clusters="),
        (lambda: first.within(2).within(1), "Declare clusters="),
        (lambda: first.within(2, scheme="poisson"), "fixed size"),
        (lambda: frame.survey.plan(6, clusters="id"), "5 clusters"),
        (lambda: first.within(1).draw(seed=1).total("y").bse, "one unit at stage 2"),
        (
            lambda: pd.DataFrame({"c": range(99)}).survey.plan(9, clusters="c").within(1).support(),
            "limit",
        ),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()
