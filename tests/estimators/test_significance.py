"""anova, ranktest and goodness_of_fit. Their sizes are in the coverage study."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import between_psus, close, declare, linearized

import pandas_survey as ps


def test_anova_is_korn_and_graubards_test(frame, design):
    levels, y = pd.get_dummies(frame.g).to_numpy().T, frame.y.to_numpy()

    def gaps(w):
        return np.diff(levels @ (w * y) / (levels @ w))

    gap = gaps(frame.w.to_numpy())
    f = gap @ np.linalg.solve(between_psus(frame, linearized(frame, gaps)), gap) * 11 / (12 * 2)
    test = design.anova("y ~ g")
    close([test.statistic, test.df_num, test.df_denom], [f, 2, 11])
    close(test.pvalue, scipy.stats.f.sf(f, 2, 11))
    assert repr(test).startswith("Wald test of equal means: F(2, 11) = ")


@pytest.mark.parametrize("group", ["k", "g"])
def test_ranks_are_midranks_whatever_the_order(frame, group):
    rows = frame.assign(y=frame.y.round(-1).mask(frame.z > 1.2))
    y, w = rows.y.to_numpy(), rows.w.to_numpy() * rows.y.notna()
    ranks = ((y[:, None] > y) + (y[:, None] == y) / 2) @ w / w.sum()
    ranked = declare(rows.assign(r=np.where(np.isnan(y), np.nan, ranks)))
    expected = ranked.ttest("r ~ k") if group == "k" else ranked.anova("r ~ g")
    ordered = rows.assign(y=pd.Categorical(rows.y, ordered=True))[::-1]
    for found in (declare(each).ranktest(f"y ~ {group}") for each in (rows, ordered)):
        close([found.statistic, found.pvalue], [expected.statistic, expected.pvalue])


def test_fit_is_pearsons_test_under_simple_random_sampling():
    rows = pd.DataFrame({"g": np.repeat([1, 2, 3], [50240, 29850, 19910]), "w": 9})
    test = rows.survey.design(weights="w").goodness_of_fit("g", {3: 2, 2: 3, 1: 5})
    pearson = scipy.stats.chisquare([50240, 29850, 19910], [50000, 30000, 20000])
    close([2 * test.statistic, test.df_num, test.pvalue], [pearson[0], 2, pearson[1]], 0.01)


def test_fit_uses_the_generalized_design_effects(design):
    p0, shares = np.array([0.5, 0.3, 0.2]), design.mean("g")
    under_srs = (np.diag(p0) - np.outer(p0, p0))[:2, :2]
    effects = np.linalg.eigvals(np.linalg.solve(under_srs, shares.cov_params().iloc[:2, :2]))
    test = design.goodness_of_fit("g", pd.Series(p0, [*"abc"]))
    df = effects.sum() ** 2 / (effects**2).sum()
    f = ((shares.params - p0) ** 2 / p0).sum() / effects.sum()
    close([test.statistic, test.df_num, test.df_denom], [f, df, 12 * df])
    close(
        design.goodness_of_fit("k").pvalue, design.goodness_of_fit("k", {"no": 1, "yes": 1}).pvalue
    )


@pytest.mark.filterwarnings("ignore:An estimate in this test")
@pytest.mark.parametrize("name", ["anova", "ranktest", "goodness_of_fit"])
def test_groups_are_tested_as_domains(design, name):
    argument = "g" if name == "goodness_of_fit" else "y ~ g"
    found = getattr(design.groupby("k"), name)(argument)
    close(found.pvalue, [getattr(own, name)(argument).pvalue for _, own in design.groupby("k")])


def test_bad_input(design):
    for call, message in [
        (lambda: design.query("g == 'a'").ranktest("y ~ g"), r"'g' has 1 here \('a'\)"),
        (lambda: design.anova("y"), "y ~ group"),
        (lambda: design.anova("k ~ g"), "needs numbers"),
        (lambda: design.goodness_of_fit("g", {"a": 1, "b": 1}), "lacks the level 'c'"),
        (lambda: design.goodness_of_fit("k", {"no": 1, "yes": 0}), "above zero"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()


def test_equal_shares_are_those_of_the_domains_levels(design):
    two = design.query("g != 'a'")
    close(two.goodness_of_fit("g").pvalue, two.goodness_of_fit("g", {"b": 1, "c": 1}).pvalue)


def test_a_constant_outcome_is_never_significant(design):
    constant = design.assign(year=2020.1)
    assert np.isnan(constant.ttest("year ~ k").pvalue)
    with pytest.raises(ps.SurveyError, match="no variance"):
        constant.anova("year ~ g")
    with pytest.warns(ps.SurveyWarning, match="is constant"):
        constant.ols("year ~ k")
