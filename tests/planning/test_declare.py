"""Declaring a plan."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import (
    as_dict,
    plan_of,
    towns,
)

import pandas_survey as ps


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
