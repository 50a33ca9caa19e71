"""Degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close

import pandas_survey as ps

RNG = np.random.default_rng(0)
FIRMS = pd.DataFrame(RNG.normal(10, 2, (53, 3)), columns=["x", "z", "y"]).assign(
    N=np.repeat([50, 500], [50, 3]), pi=np.repeat([1, 3 / 500], [50, 3]), w=lambda d: 1 / d.pi
)


@pytest.mark.parametrize(
    "keywords", [{"strata": "N", "fpc": "N"}, {"pi": "pi"}, {"weights": "w", "method": "brewer"}]
)
def test_a_certainty_psu_adds_none(keywords):
    assert FIRMS.survey.design(**keywords).total("y").df_resid == 2


def test_replicates_and_the_guard_on_slopes_follow():
    design = FIRMS.survey.design(strata="N", fpc="N")
    assert design.to_replicates("jackknife").export_replicates()[1]["df"] == 2
    with pytest.raises(ps.SurveyError, match="leaves no variance"):
        design.regression_estimate("y ~ x + z", totals={"x": 5500, "z": 5500})


def test_an_enumerated_domain_is_known_exactly():
    groups = FIRMS.survey.design(strata="N", fpc="N").groupby("N")
    close(groups.mean("y").conf_int().iloc[0], [FIRMS.y[:50].mean()] * 2)
    close(groups.median("y").conf_int().iloc[0], [np.sort(FIRMS.y[:50])[24]] * 2)
    assert groups.mean("y").contrast([1, -1]).df_resid == 2


def test_subsampled_certainty_psus_follow_satterthwaite():
    rows = pd.DataFrame({"psu": np.arange(12).repeat(4), "y": RNG.normal(size=48)})
    rows["N"] = np.where(rows.psu < 9, 9, 5)
    psus = rows.groupby("psu").y
    within = 20**2 * (1 - 4 / 20) * psus.var() / 4
    certain = within[:9].sum()
    random = 5**2 * (1 - 3 / 5) * (20 * psus.mean()[9:]).var() / 3 + 5 / 3 * within[9:].sum()
    design = rows.survey.design(strata="N", clusters=["psu", None], fpc=["N", 20])
    close(design.variance("y"), certain + random)
    close(design.total("y").df_resid, (certain + random) ** 2 / (certain**2 / 27 + random**2 / 2))
    assert design.query("N == 9").total("y").df_resid == 27


def test_a_domain_of_a_replicate_file_has_at_most_its_rows_less_one():
    rows = pd.DataFrame({"h": np.arange(160) // 2, "w": 100.0, "k": False})
    design = rows.survey.design(strata="h", weights="w").to_replicates("fay", fay=0.5)
    weights, keywords = design.export_replicates()
    few = rows.join(weights).survey.replicate_design(**keywords)[rows.index % 40 == 0]
    assert few.proportion("k", "beta").df_resid == 3
    for df in (None, np.inf):
        close(few.proportion("k", "beta", df=df).conf_int(), [0, scipy.stats.beta.ppf(0.975, 1, 4)])


MANY = pd.DataFrame({"c": np.arange(400) // 10, "y": RNG.normal(size=400), "k": np.arange(400) % 2})
MANY = MANY.assign(s=MANY.c // 2, w=RNG.uniform(20, 200, 400))


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.ttest("y ~ g"),
        lambda d: d.ols("y ~ g").fit(),
        lambda d: d.ols("y ~ I(1 * g)").fit(),
        lambda d: d.crosstab("g", "k").test(),
    ],
)
def test_a_level_in_few_psus_warns(call):
    design = MANY.survey.design(clusters="c", weights="w")
    with pytest.warns(ps.SurveyWarning, match="5 PSUs or fewer"):
        call(design.assign(g=MANY.c < 3))
    call(design.assign(g=MANY.c < 10))


def test_rounding_does_not_hide_a_single_psu():
    design = MANY.survey.design(strata="s", clusters="c", weights="w")
    weights, keywords = design.to_replicates("fay", fay=0.5).export_replicates()
    file = MANY.join(weights.round(2)).survey.replicate_design(**keywords)
    assert (file.groupby("c").mean("y").df_resid, file.groupby("s").mean("y").df_resid > 0) == (
        0,
        1,
    )
    with pytest.warns(ps.SurveyWarning, match="within one PSU"):
        assert np.isnan(file.ols("y ~ I(c == 0)").fit().pvalues.iloc[1])


def test_clusters_that_respond_as_a_whole_are_what_counts():
    census = MANY.assign(r=MANY.c < 4).survey.design(clusters="c", fpc=40)
    assert census.adjust_nonresponse("r").mean("y").df_resid == 3


def test_few_replicates_limit_those_of_nonresponse():
    rows = FIRMS.assign(r=(FIRMS.index % 3 > 0) | (FIRMS.N == 500))
    design = rows.survey.design(strata="N", fpc="N").adjust_nonresponse("r", by="N")
    assert design.query("N == 50").total("y").df_resid == 32
    assert design.to_replicates("jackknife").query("N == 50").total("y").df_resid == 2


def test_the_slope_guard_counts_the_psus_that_carry_the_variance():
    rows = MANY.assign(c=(MANY.c - 35).clip(0), x=RNG.normal(size=400))
    rows = rows.assign(N=np.where(rows.c == 0, 1, 400), M=800)
    design = rows.survey.design(strata="N", clusters=["c", None], fpc=["N", "M"])
    with pytest.warns(ps.SurveyWarning, match="hold the slope fixed"):
        design.regression_estimate("y ~ x", totals=0)
