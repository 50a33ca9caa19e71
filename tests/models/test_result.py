"""What a fitted model offers beyond its coefficients."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from definitions import close, declare, survey
from statsmodels.iolib.summary2 import summary_col

import pandas_survey as ps

FRAME = survey(5, psus=(8, 9, 7, 10)).assign(count=lambda d: (d.y / 4).clip(0).round())
DESIGN = declare(FRAME)
F = sm.families


def test_prediction_intervals_and_odd_rows():
    fit = ps.logit("hit ~ x + g", DESIGN).fit()
    table = fit.get_prediction({"x": [3, np.nan], "g": ["c", "a"]}).summary_frame(0.1)
    limits = fit.t_test("Intercept + g[T.c] + 3 * x").conf_int(0.1)
    close(table.iloc[0, 2:], 1 / (1 + np.exp(-limits)))
    assert table.iloc[1].isna().all()
    with pytest.raises(ps.SurveyError, match=r"never saw \('q'\)"):
        fit.predict({"x": 1, "g": "q"})
    with pytest.raises(ps.SurveyError, match="no column 'g'"):
        fit.predict({"x": 1})


def test_offset_and_exposure():
    domain = DESIGN.query("z > -1")
    fit = ps.poisson("count ~ k", domain, exposure="x").fit()
    rates = domain.groupby("k").ratio("count", "x").params.to_numpy()
    close(fit.predict({"k": ["no", "yes"], "x": [2, 10]}), rates * [2, 10])
    close(fit.predict({"k": ["no", "yes"]}, exposure=1), rates)
    by_offset = ps.poisson("count ~ k", domain, offset=np.log(domain["x"])).fit()
    close(by_offset.summary_frame(), fit.summary_frame())
    with pytest.raises(ps.SurveyError, match="give offset="):
        by_offset.predict({"k": "no"})


@pytest.mark.parametrize("model", ["logit", "probit"])
@pytest.mark.parametrize("options", [{}, {"dummy": True}, {"at": "mean"}])
def test_marginal_effects_are_those_of_statsmodels(model, options):
    repeats = np.ceil(FRAME.w / 10)
    fit = getattr(ps, model)("hit ~ k + x", declare(FRAME.assign(w=repeats))).fit()
    theirs = getattr(smf, model)("hit ~ k + x", FRAME.loc[FRAME.index.repeat(repeats)]).fit(disp=0)
    close(fit.get_margeff(**options).margeff, theirs.get_margeff(**options).margeff, 1e-6)


def test_statsmodels_tools_take_the_results():
    linear, logistic = ps.ols("y ~ x + g", DESIGN).fit(), ps.logit("hit ~ x", DESIGN).fit()
    table = str(summary_col([linear, logistic], stars=True, info_dict={"N": lambda r: str(r.nobs)}))
    assert f"({logistic.bse['x']:.4f})" in table
    assert f"{smf.wls('y ~ x + g', FRAME, weights=FRAME.w).fit().rsquared:.4f}" in table
    terms = linear.wald_test_terms(skip_single=True)
    close(terms.pvalues, linear.f_test("g[T.b] = g[T.c] = 0").pvalue)
    assert "P>F" in str(terms)
    for name in ("llf", "aic", "bic"):
        with pytest.raises(ps.SurveyError, match="not a likelihood"):
            getattr(logistic, name)


def test_an_offset_takes_the_place_of_an_exposure():
    new = FRAME.head(3)
    rates = ps.poisson("count ~ k", DESIGN, exposure="x").fit()
    close(rates.predict(new, offset=np.log(new.x)), rates.fittedvalues[:3])
    logged = ps.poisson("count ~ k", DESIGN.assign(t=np.log(FRAME.x)), offset="t").fit()
    close(logged.predict(new.assign(t=np.log(new.x)), exposure=new.x), rates.fittedvalues[:3])


@pytest.mark.parametrize("formula", ["y ~ 0 + g", "y ~ 0 + x", "y ~ g + x"])
def test_df_model_is_that_of_statsmodels(formula):
    assert DESIGN.ols(formula).fit().df_model == smf.ols(formula, FRAME).fit().df_model
