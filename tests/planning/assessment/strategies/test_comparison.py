"""The conditions of `better_than` are sufficient, and cannot be widened."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from planning.plan_helpers import plan_of, towns

import pandas_survey as ps

FRAME = towns().assign(x=[7, 3, 14, 12, 7, 9, 11, 5, 7])
SAME = np.equal.outer(FRAME.kind.to_numpy(), FRAME.kind.to_numpy())
TOTAL, WITHIN = np.eye(9) - 1 / 9, np.eye(9) - SAME / SAME.sum(axis=0)


def strategies():
    simple = plan_of(FRAME, "srs")
    stratified = plan_of(FRAME, "srs", {"a": 2, "b": 2}, strata="kind")
    return [
        simple.strategy("expansion"),
        simple.strategy("poststratified", by="kind"),
        simple.strategy("doss", by="kind"),
        FRAME.survey.plan(7, scheme="poisson").strategy("ht"),
        stratified.strategy("ratio", x="x", by="kind"),
        plan_of(FRAME, "tille").strategy("ht"),
    ]


def margin(difference, statistic, side, limit):
    """Maximise over m >= 0 the least eigenvalue of D - m C, where v' C v >= 0 is the condition."""
    if statistic.startswith("cv"):
        condition = limit**2 * np.full((9, 9), 1 / 81) - TOTAL / 8
    else:
        condition = limit * TOTAL - WITHIN
    condition *= 1 if side == "below" else -1
    scaled = difference / np.abs(difference).max()

    def deficit(m):
        return -np.linalg.eigvalsh(scaled - m * condition)[0]

    return -scipy.optimize.minimize_scalar(deficit, bounds=(0, 100), options={"xatol": 1e-12}).fun


def test_each_condition_is_sufficient_and_sharp():
    rng, seen = np.random.default_rng(0), set()
    for first, second in itertools.permutations(strategies(), 2):
        found = first.better_than(second, by="kind").conditions["limit"]
        for (statistic, side), limit in found.items():
            seen.add((statistic, side))
            x = FRAME.x.to_numpy() if "y/x" in statistic else np.ones(9)
            difference = (second.mse_matrix() - first.mse_matrix()).to_numpy() * np.outer(x, x)
            v = rng.normal(size=(4000, 9)) @ WITHIN * rng.lognormal(0, 2, (4000, 1))
            v += rng.normal(size=(4000, 9)) @ (TOTAL - WITHIN) + 5 * rng.normal(size=(4000, 1))
            value = np.sum(v @ WITHIN * v, axis=1) / np.sum(v @ TOTAL * v, axis=1)
            if statistic.startswith("cv"):
                value = v.std(axis=1, ddof=1) / np.abs(v.mean(axis=1))
            meets = v[value <= limit if side == "below" else value >= limit]
            assert len(meets) > 0
            assert (np.sum(meets @ difference * meets, axis=1) >= 0).all()
            # By the S-lemma, a negative margin means that some v breaks the wider condition.
            assert (
                margin(difference, statistic, side, limit * (1.01 if side == "below" else 0.99))
                < -1e-8
            )
    assert {(name[:2], side) for name, side in seen} == set(
        itertools.product(["cv", "wi"], ["below", "above"])
    )


def test_uniform_verdicts():
    small, large = (plan_of(FRAME, "srs", n).strategy("expansion") for n in (3, 5))
    assert (large.better_than(small).always, large.better_than(small).never) == (True, False)
    assert "at least as good" in repr(large.better_than(small))
    assert "never better" in repr(small.better_than(large))
    assert "same MSE" in repr(small.better_than(small.plan.strategy("hajek")))
    assert large.better_than(small).conditions.empty


def test_no_condition_is_said_plainly():
    first, second = (plan_of(FRAME, scheme).strategy("ht") for scheme in ("chao", "tille"))
    comparison = first.better_than(second)
    assert "better than the Horvitz-Thompson estimator under Tillé sampling for some y" in repr(
        comparison
    )
    with pytest.raises(ps.SurveyError, match="No upper limit"):
        comparison.group_cv_limits(0.5)


def test_group_cv_limits_refuse_a_share_that_was_not_shown():
    expansion, _, doss, *_ = strategies()
    with pytest.raises(ps.SurveyError, match="share="):
        doss.better_than(expansion).group_cv_limits(0.5, share=0.999)


def test_the_divisor_can_be_chosen():
    expansion, *_, ht = strategies()
    default = ht.better_than(expansion).conditions.loc["cv(y/x)", "below"]
    chosen = ht.better_than(expansion, x=ht.plan.pi).conditions.loc["cv(y/pi)", "below"]
    assert chosen["limit"] == pytest.approx(default["limit"])


def test_a_comparison_has_no_truth_value():
    plan = pd.DataFrame({"x": range(1, 9)}).survey.plan
    with pytest.raises(ps.SurveyError, match="always, never"):
        bool(plan(3).strategy("ht").better_than(plan(4).strategy("ht")))
