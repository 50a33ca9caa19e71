"""Frozen answers of R's survey package; r_reference/make.R made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from definitions import close

import pandas_survey as ps

HERE = Path(__file__).with_name("r_reference")
SAMPLE = pd.read_csv(HERE / "sample.csv")
ANSWERS = pd.read_csv(HERE / "answers.csv")
G = {"a": 2900, "b": 1900, "d": 1200}
DESIGNS = {
    "clustered": {"strata": "s", "clusters": "c", "weights": "w"},
    "corrected": {"strata": "s", "clusters": "c", "weights": "w", "fpc": "N1"},
    "staged": {"strata": ["s", "t"], "clusters": ["c", "h", "id"], "fpc": ["N1", "N2", "N3"]},
}
NEW = pd.DataFrame({"x": [2, 6], "g": ["d", "a"]})
CALLS = {
    "total": lambda d: d.ht_total("y"),
    "shares": lambda d: d.mean("g"),
    "missing": lambda d: d.mean("gappy"),
    "ratio": lambda d: d.ratio("y ~ x"),
    "by": lambda d: d.groupby("g").mean("y"),
    "quotient": lambda d: d.groupby("g").mean("y").contrast(lambda p: p["a"] / p["b"]),
    "variance": lambda d: d.population_variance("y"),
    "cdf": lambda d: d.cdf("y", at=[18, 25]),
    "quantile": lambda d: d.quantile("y", [0.3, 0.8]),
    "beta": lambda d: d.proportion("~ I(k == 'yes')", interval="beta"),
    "ols": lambda d: ps.ols("y ~ g + x", d).fit(),
    "probit": lambda d: ps.probit("k ~ x", d).fit(information="expected"),
    "gamma": lambda d: d.glm("y ~ x", sm.families.Gamma(sm.families.links.Log())).fit(
        information="expected"
    ),
    "poisson": lambda d: ps.poisson("count ~ g", d, exposure="x").fit(),
    "calibrated": lambda d: (
        d.calibrate({"g": G, "x": 25000}, "raking").query("k == 'yes'").mean("y")
    ),
}


def expected(case):
    rows = ANSWERS[ANSWERS.case == case]
    assert len(rows)
    return {name: each.value.to_numpy() for name, each in rows.groupby("name")}


def agrees(case, result):
    methods = {"cov": result.cov_params, "limits": result.conf_int}
    for name, values in expected(case).items():
        # R's glm stops on the deviance, which leaves coefficients good to about 8 digits.
        got = methods[name]() if name in methods else getattr(result, name)
        close(got, values, rtol=1e-6 if isinstance(result, ps.ModelResult) else 1e-9)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", DESIGNS)
def test_estimates(name, call):
    agrees(f"{name} {call}", CALLS[call](SAMPLE.survey.design(**DESIGNS[name])))


@pytest.mark.parametrize("name", DESIGNS)
def test_tests_and_predictions(name):
    design = SAMPLE.survey.design(**DESIGNS[name])
    f = design.crosstab("g", "k", normalize="index").test()
    close([f.statistic, f.df_num, f.df_denom, f.pvalue], expected(f"{name} chisq")["test"])
    t = design.ttest("y ~ k")
    close([t.statistic, t.df, t.pvalue], expected(f"{name} ttest")["test"])
    terms = design.ols("y ~ g + x").fit().wald_test_terms(adjust=False).table
    row = terms.loc["g", ["statistic", "df_constraint", "df_denom", "pvalue"]]
    close(row, expected(f"{name} terms")["test"])
    predicted = ps.logit("k ~ x + g", design).fit().get_prediction(NEW)
    close(predicted.predicted_mean, expected(f"{name} predict")["params"], 1e-6)
    close(predicted.se_mean, expected(f"{name} predict")["bse"], 1e-6)


@pytest.mark.parametrize("method", ["yg", "ht", "brewer", "jackknife"])
def test_every_method_gives_the_staged_variance_of_a_total(method):
    result = SAMPLE.survey.ht_total("y", **DESIGNS["staged"], method=method)
    close(result.bse, expected("staged total")["bse"])


def test_jackknife():
    design = SAMPLE.survey.design(**DESIGNS["corrected"])
    agrees("jackknife logit", ps.logit("k ~ x", design).fit("jackknife", center="estimate"))
    margins = {"g": G, "k": {"no": 2900, "yes": 3100}}
    agrees("jackknife raked", design.rake(margins).mean("y", method="jackknife", center="estimate"))
    agrees("jackknife raked", design.rake(margins).to_replicates("jackknife").mean("y"))
    agrees("jackknife raked", design.to_replicates("jackknife").rake(margins).mean("y"))


@pytest.mark.parametrize("rule", ["certainty", "average"])
def test_lonely_psus(rule):
    rows = SAMPLE[~(np.isin(SAMPLE.s, [1, 3]) & (SAMPLE.c > 1))]
    design = rows.survey.design(**DESIGNS["clustered"], lonely=rule)
    agrees(f"lonely {rule}", design.mean("y"))
    agrees(f"lonely domain {rule}", design.query("1 < s < 5").ht_total("y"))


def test_nhanes():
    design = ps.datasets.nhanes().survey.design(
        strata="SDMVSTRA", clusters="SDMVPSU", weights="WTMEC2YR"
    )
    agrees("nhanes by", design.groupby("agecat").mean("HI_CHOL"))
    agrees("nhanes logit", ps.logit("HI_CHOL ~ agecat + C(race)", design).fit())
