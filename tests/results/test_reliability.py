"""The NCHS intervals and presentation standards."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close

import pandas_survey as ps


def sample(events, n, psus=None):
    rows = pd.DataFrame({"y": np.arange(n) < events, "c": np.arange(n) % (psus or n), "w": 50})
    return rows.survey.design(clusters="c", weights="w")


def test_the_nchs_interval_is_never_shorter_than_clopper_and_pearsons():
    even = sample(41, 400, psus=40)  # the design effect is far below 1
    exact = scipy.stats.binomtest(41, 400).proportion_ci()
    close(even.proportion("y", "nchs").conf_int(), [exact.low, exact.high])
    clustered = even.assign(y=lambda d: d.c < 5)
    close(
        clustered.proportion("y", "nchs").conf_int(), clustered.proportion("y", "beta").conf_int()
    )


def test_log_limits(design):
    result = design.total("y", interval="log")
    factor = np.exp(scipy.stats.t.ppf(0.975, 12) * result.cv)
    close(result.conf_int(), [result.params / factor, result.params * factor])
    with pytest.warns(ps.SurveyWarning, match="not positive"):
        assert design.total("~ I(-y)", interval="log").conf_int().isna().all(axis=None)


@pytest.mark.parametrize(
    ("events", "n", "psus", "verdict", "reason"),
    [
        (100, 400, None, "present", ""),
        (2, 400, None, "present", ""),  # relatively wide, but under 0.05
        (1, 29, None, "suppress", "effective size"),
        (20, 40, None, "suppress", "0.30 wide"),
        (6, 100, None, "suppress", "130%"),
        (0, 400, None, "review", "no events"),
        (400, 400, None, "review", "only events"),
        (101, 400, 8, "review", "8 degrees"),
        (101, 400, 9, "present", ""),
    ],
)
def test_proportions_are_judged_by_the_standards(events, n, psus, verdict, reason):
    design = sample(events, n, psus)
    both = ps.concat([design.size(), 100 * design.proportion("y")])
    for result in (design.proportion("y", "wald"), design.mean("y"), both):
        found = result.reliability().iloc[-1]
        assert found.verdict == verdict
        assert reason in found.reason


def test_other_estimates_are_judged_by_rows_and_cv(design):
    result = design.mean(["y", "z"])
    assert result.reliability().reason.tolist() == ["", "cv over 0.3"]
    assert (result.reliability(max_cv=np.inf).verdict == "present").all()
    assert (result.reliability(min_rows=500).reason == "fewer than 500 rows").all()
