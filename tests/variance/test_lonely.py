"""Strata with a single PSU."""

import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, declare, survey

import pandas_survey as ps

FRAME = survey(psus=(1, 4, 1, 3, 2))
ALONE = FRAME.s.isin(["s0", "s2"])
Z = FRAME.w * FRAME.y
RULES = ["certainty", "adjust", "average", "collapse"]


def test_the_error_waits_for_a_variance_that_needs_two_psus():
    result = declare(FRAME).ht_total("y")
    close(result.params, Z.sum())
    with pytest.raises(
        ps.SurveyError, match=r"2 strata of 's' have one PSU \('s0', 's2'\).*lonely="
    ):
        result.conf_int()
    with pytest.warns(ps.SurveyWarning, match="ignores clustering"):
        assert result.variance("regression").item() > 0
    assert "one PSU" in repr(result)


@pytest.mark.parametrize("method", ["taylor", "jackknife"])
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_changes_the_variance_and_never_the_estimate(rule, method):
    paired = between_psus(FRAME[~ALONE], Z[~ALONE])
    first, second = Z[ALONE].groupby(FRAME.s).sum()
    expected, df = {
        "certainty": (paired, 6),
        "adjust": (paired + (first - Z.sum() / 11) ** 2 + (second - Z.sum() / 11) ** 2, 7),
        "average": (paired * 5 / 3, 6),
        "collapse": (paired + (first - second) ** 2, 7),
    }[rule]
    result = declare(FRAME, lonely=rule).ht_total("y", method=method)
    close(result.params, Z.sum())
    close(result.variance(), expected)
    assert result.df_resid == df


@pytest.mark.parametrize(
    ("psus", "merged"),
    [((1, 3, 2), "aab"), ((3, 2, 1), "abb"), ((1, 1, 2, 1), "aaba"), ((1, 1, 1, 1, 1), "aabbb")],
)
def test_collapsing_equals_declaring_the_merged_strata(psus, merged):
    frame = survey(psus=psus)
    by_hand = frame.assign(c=frame.s + frame.c.astype(str), s=[merged[int(s[1])] for s in frame.s])
    for method, pi in (("taylor", None), ("yg", "p")):
        ours = declare(frame, lonely="collapse", pi=pi).mean("y", method=method)
        close(
            ours.summary_frame(), declare(by_hand, pi=pi).mean("y", method=method).summary_frame()
        )


@pytest.mark.parametrize("rule", RULES)
def test_rules_follow_the_domain_in_every_path(rule):
    frame = FRAME.assign(half=FRAME.s > "s1")
    design = declare(frame, lonely=rule)
    alone = [design.query("half == @half").ht_total("y").variance() for half in (False, True)]
    close(design.groupby("half").variance("y"), alone)
    below = design.assign(low=frame.y <= 17).groupby("half")
    close(below.cdf("y", [12, 17], "total").variance()[1::2], below.variance("low"))
    close(below.cdf("y", [12, 17]).variance()[1::2], below.mean("low").variance())
    calibrated = design.calibrate({"x": 3000})
    assert calibrated.ht_total("x").bse.item() < 1e-9


def test_a_stratum_with_one_psu_in_the_domain_is_not_lonely(frame, design):
    inside = (frame.s != "s1") | (frame.c == 2)
    close(design[inside].variance("y"), between_psus(frame, frame.w * frame.y * inside))


def test_later_stages_follow_the_rule_too():
    frame = survey(rows=(1, 4)).assign(M=6)
    keywords = {"strata": "s", "clusters": ["c", None], "fpc": ["N", "M"]}
    with pytest.raises(ps.SurveyError, match="one unit at stage 2"):
        frame.survey.variance("y", **keywords)
    psus = frame.groupby(["s", "c"]).agg(N=("N", "first"), m=("y", "size"), v=("y", "var"))
    f = psus.groupby("s").m.transform("size") / psus.N
    within = np.nansum(36 * (1 - psus.m / 6) * psus.v / psus.m / f)
    weights = frame.survey.design(**keywords).weights
    between = between_psus(frame, weights * frame.y, fpc=True)
    close(frame.survey.variance("y", **keywords, lonely="certainty"), between + within)
    close(
        frame.survey.variance("y", **keywords, lonely="average"),
        between + within / (psus.m > 1).mean(),
    )


@pytest.mark.parametrize("method", ["taylor", "jackknife"])
@pytest.mark.parametrize("rule", RULES)
def test_a_combination_of_domains_has_the_variance_of_their_union(rule, method):
    design = declare(
        FRAME.assign(k=FRAME.k.mask(FRAME.s == "s0", "no")), lonely=rule, method=method
    )
    close(design.groupby("k").ht_total("y").contrast([1, 1]).bse, design.ht_total("y").bse)
    close(design.ttest("y ~ k").bse, design.ols("y ~ k").fit().bse.iloc[1])


@pytest.mark.parametrize("rule", RULES)
def test_trimming_nothing_changes_nothing(rule):
    design = declare(FRAME, lonely=rule)
    close(
        design.trim(upper=1e9).query("s < 's2'").variance("y"),
        design.query("s < 's2'").variance("y"),
    )


def test_a_later_stage_is_averaged_within_its_parent():
    rows = pd.DataFrame(
        {"c": [0] * 3 + [1] * 5, "t": [0, 0, 1, 0, 0, 1, 1, 1], "y": [1.0, 4, 9, 2, 8, 3, 3, 6]}
    )
    design = rows.survey.design(
        strata=[None, "t"], clusters=["c", None], fpc=[2, 6], lonely="average"
    )
    each = rows.groupby(["c", "t"]).y.agg(lambda y: 36 * (1 - len(y) / 6) * y.var() / len(y))
    close(design.variance("y"), 2 * each[0, 0] + each[1].sum())


@pytest.mark.parametrize("method", ["taylor", "yg", "jackknife", "brr"])
def test_a_lonely_stratum_that_the_domain_never_meets_is_no_error(method):
    rows = pd.DataFrame({"s": [1, 2, 2, 3, 3], "w": 10.0, "y": [9.0, 1, 5, 2, 3]})
    design = rows.survey.design(strata="s", weights="w", method=method)
    unsampled = 0.9 if method == "yg" else 1
    close(design.query("s > 1").mean("y").bse, 1.0307764 * unsampled**0.5, 1e-7)  # R survey 4.5
    for meets in (design.groupby("s"), design.assign(one=1).calibrate({"one": 60}).query("s > 1")):
        with pytest.raises(ps.SurveyError, match="one PSU"):
            meets.mean("y").summary_frame()


def test_no_error_advises_the_regression_method_on_clusters():
    rows = pd.DataFrame({"s": list("aaaabb"), "c": [1, 1, 2, 2, 1, 1], "w": range(1, 7), "y": 2.0})
    weights, keywords = declare(survey()).to_replicates("jackknife").export_replicates()
    file = survey().join(weights).survey.replicate_design(**keywords)
    for design, method in [(declare(rows), "taylor"), (declare(survey()), "brr"), (file, "taylor")]:
        with pytest.raises(ps.SurveyError) as caught:
            design.mean("y", method=method)
        assert "regression" not in str(caught.value)
    with pytest.raises(ps.SurveyError, match="apply here: 'regression'"):
        rows[:5].survey.mean("y", strata="s", weights="w", method="taylor")


def test_weighting_within_strata_does_not_reach_a_lonely_one():
    rows = pd.DataFrame({"s": [1, 2, 2, 2], "w": 10.0, "y": [9.0, 1, 5, 2], "r": [1, 1, 1, 0]})
    every, paired = (
        each.survey.design(strata="s", weights="w").adjust_nonresponse("r", by="s")
        for each in (rows, rows[1:])
    )
    close(every.query("s == 2").variance("y"), paired.variance("y"))
