"""A plan as an object: what it keeps, shows and refuses."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from planning.plan_helpers import (
    SCHEMES,
    plan_of,
    population,
    towns,
)

import pandas_survey as ps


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
