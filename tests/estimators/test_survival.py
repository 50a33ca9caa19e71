"""Kaplan-Meier curves and the log-rank test, against their definitions."""

import numpy as np
import pytest
from definitions import between_psus, close, declare, deleting, linearized, survey

import pandas_survey as ps

FRAME = survey(5, psus=(4, 6, 5), rows=(6, 12))
FRAME = FRAME.assign(t=np.minimum(np.ceil(4 * np.exp(FRAME.z)), 12))
FRAME = FRAME.assign(hit=FRAME.hit * (FRAME.t < 12))
T, HIT, NO = FRAME.t.to_numpy(), FRAME.hit.to_numpy(), (FRAME.k == "no").to_numpy()


def curve(w, inside, at):
    factors = {
        t: 1 - w @ (inside * HIT * (t == T)) / (w @ (inside & (t <= T)))
        for t in np.unique(T[inside & (HIT == 1)])
    }
    points = factors if at is None else at
    return [np.prod([f for t, f in factors.items() if t <= point]) + 0 * w[0] for point in points]


@pytest.mark.parametrize("at", [None, [5.5, 0.5, 2, 11]])
@pytest.mark.parametrize("raked", [False, True])
@pytest.mark.parametrize("rows", [FRAME, FRAME.assign(c=FRAME.index)], ids=["clusters", "rows"])
def test_the_curve_and_its_variances(rows, raked, at):
    inside = (FRAME.x > 2).to_numpy()

    def literal(w):
        w = w * np.where(NO, 900 / (w @ NO), 700 / (w @ ~NO)) if raked else w
        return np.r_[curve(w, inside & NO, at), curve(w, inside & ~NO, at)]

    design = declare(rows).rake({"k": {"no": 900, "yes": 700}}) if raked else declare(rows)
    result = design.query("x > 2").groupby("k").survival("t", "hit", at)
    expected = between_psus(rows, linearized(rows, literal))
    close(result.params, literal(rows.w.to_numpy()))
    close(result.variance(), np.diag(expected), 1e-8)
    close(result.cov_params(), expected, 1e-8)
    close(result.variance("jackknife"), np.diag(deleting(rows, literal)), 1e-8)


def test_without_censoring_it_is_one_less_the_distribution_function(design):
    result, cdf = design.survival("x"), design.cdf("x")
    close(result.params, 1 - cdf.params)
    close(result.bse, cdf.bse, 1e-7)
    line = result.plot().lines[0]
    assert (line.get_xdata()[0], line.get_ydata()[0]) == (0, 1)


def test_limits_are_symmetric_in_the_log_hazard_and_end_with_the_follow_up():
    with pytest.warns(ps.SurveyWarning, match="no one is followed that long"):
        result = declare(FRAME).survival("t", "hit", [4, 13])
    expected = result.contrast(lambda p: np.log(-np.log(p.iloc[0]))).conf_int()
    close(result.conf_int().iloc[0], np.exp(-np.exp(expected.iloc[0, ::-1])), 1e-7)
    assert np.isnan(result.params.iloc[1])


def test_the_log_rank_test():
    levels = np.array([level == FRAME.g for level in "bc"])

    def excess(w):
        at_risk = T[:, None] <= T
        return (levels - (levels * w) @ at_risk.T / (at_risk @ w)) @ (w * HIT)

    u = excess(FRAME.w.to_numpy())
    for method, covariance in {
        "taylor": between_psus(FRAME, linearized(FRAME, excess)),
        "jackknife": deleting(FRAME, excess),
    }.items():
        test = declare(FRAME).logrank("t ~ g", "hit", method=method)
        close([test.statistic, test.df_denom], [u @ np.linalg.solve(covariance, u) * 11 / 24, 11])
    groups = declare(FRAME).groupby("k")
    close(
        groups.logrank("t ~ g", "hit").pvalue, [d.logrank("t ~ g", "hit").pvalue for _, d in groups]
    )


def test_bad_input(design):
    for call, message in [
        (lambda: design.survival("z", "hit"), "negative"),
        (lambda: design.survival("x", "y"), "status must be 1"),
        (lambda: design.query("hit == 0").logrank("x ~ g", "hit"), "no event"),
        (lambda: design.query("g == 'a'").logrank("x ~ g", "hit"), "two levels or more"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()


@pytest.mark.parametrize("name", ["A", "z"])
def test_a_level_that_is_never_at_risk_is_left_out(name):
    early = FRAME.z > 0.3
    rows = FRAME.assign(k=FRAME.k.mask(early, name), t=FRAME.t.mask(early, 0.1), hit=HIT * ~early)
    close(
        declare(rows).logrank("t ~ k", "hit").statistic,
        declare(rows)[~early].logrank("t ~ k", "hit").statistic,
    )
