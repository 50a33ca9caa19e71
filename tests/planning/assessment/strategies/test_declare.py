"""Declaring a strategy."""

import math

import numpy as np
import pytest
from planning.plan_helpers import plan_of, population, towns

import pandas_survey as ps

FRAME = towns()
X, Z, Y = (FRAME[name].to_numpy(dtype=float) for name in "xzy")
ONE, KINDS, WHOLE = np.ones(9), [(FRAME.kind == k).to_numpy() for k in "ab"], [np.ones(9, bool)]


def test_too_many_samples_are_refused_with_the_alternatives():
    plan = population(np.arange(1, 61)).survey.plan(8)
    with pytest.raises(
        ps.SurveyError, match=rf"{math.comb(60, 8):,} samples.*20,000,000.*simulated"
    ):
        plan.strategy("ratio", x="x")
    with pytest.raises(ps.SurveyError, match="out of reach"):
        population(np.sqrt(np.arange(1, 61))).survey.plan(8, size="x").strategy("ht")


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        ("hayek", {}, "Did you mean 'hajek'"),
        ("ht", {"x": "x"}, "no use for x="),
        ("ratio", {"x": "x", "intercept": False}, "no use for intercept="),
        ("ratio", {}, "Name it with x="),
        ("ratio", {"x": ["x", "z"]}, "one column"),
        ("doss", {}, "by="),
        ("regression", {"x": "x"}, "does not exist on some samples"),
        ("greg", {"x": "z", "model_variance": -Z}, "zero or negative"),
        ("ht", {"pi": ONE * 2}, r"pi must lie in \(0, 1\]"),
        ("ht", {"pi": ONE, "given": "kind"}, "neither"),
        ("ht", {"domain": "kind"}, "True or False"),
        ("ht", {"reps": 1000}, "belong to"),
        ("ht", {"method": "simulated", "reps": 5}, "at least 90"),
        ("ht", {"method": "linearized", "correction": "shift"}, "needs a named estimator"),
        (lambda _: [1, 2], {}, "finite weight for each row"),
        (lambda sample: sample.x * np.nan, {}, "finite weight for each row"),
        (lambda sample: sample.x, {"by": "kind"}, "no use for by="),
    ],
)
def test_bad_strategies_are_refused(estimator, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        plan_of(FRAME, "srs", 3).strategy(estimator, **options)
