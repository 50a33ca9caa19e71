"""Models, beyond the coefficients and covariances that R and the definitions vouch for."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from definitions import between_psus, close, declare, survey
from statsmodels.iolib.summary2 import summary_col

import pandas_survey as ps

FRAME = survey(5, psus=(8, 9, 7, 10)).assign(count=lambda d: (d.y / 4).clip(0).round())
DESIGN = declare(FRAME)
F = sm.families


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ bs(x, df=4) + C(g, Treatment('b')) * k", F.Gaussian()),
        ("hit ~ center(x) + C(g, Sum) + I(z > 0)", F.Binomial()),
        ("I(x / 20) ~ z - 1", F.Binomial(F.links.CLogLog())),
        ("count ~ 0 + g + np.log(x):k", F.Poisson()),
        ("x ~ z", F.Gamma(F.links.Log())),
        ("x ~ k", F.InverseGaussian()),
        ("count ~ x", F.NegativeBinomial(alpha=0.5)),
    ],
)
def test_fits_and_predictions_are_those_of_statsmodels(formula, family):
    ours = ps.glm(formula, DESIGN, family).fit()
    theirs = smf.glm(formula, FRAME, family=family, var_weights=FRAME.w).fit(
        tol=1e-13, tol_criterion="params"
    )
    assert list(ours.params.index) == list(theirs.params.index)
    close(ours.params, theirs.params, 1e-7)
    close(ours.fittedvalues, theirs.fittedvalues, 1e-7)
    close(ours.resid_pearson * FRAME.w**0.5, theirs.resid_pearson, 1e-5)
    close(ours.resid_deviance * FRAME.w**0.5, theirs.resid_deviance, 1e-5)
    new = FRAME.iloc[[9, 3]]
    for result in (ours, pickle.loads(pickle.dumps(ours))):
        pd.testing.assert_series_equal(result.predict(new), theirs.predict(new), rtol=1e-7)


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


def test_a_two_level_outcome_models_its_second_level():
    fit = ps.logit("k ~ x", DESIGN).fit()
    close(fit.params, ps.logit("I(k == 'yes') ~ x", DESIGN).fit().params)
    assert "k[yes]" in str(fit.summary())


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


def test_a_domain_drops_the_levels_that_it_lacks():
    design = declare(FRAME.assign(g=FRAME.g.mask((FRAME.k == "no") & (FRAME.g == "a"), "b")))
    alone = design.query("k == 'no'").ols("y ~ g").fit()
    assert list(alone.params.index) == ["Intercept", "g[T.c]"]
    with pytest.warns(ps.SurveyWarning, match="changes the reference"):
        close(
            design.groupby("k").ols("y ~ g").fit().summary_frame().loc["no"], alone.summary_frame()
        )
    assert len(design.groupby("k").ols("y ~ C(g, Treatment('c'))").fit().params) == 5


def test_a_regressor_far_from_zero_costs_no_precision():
    rows = FRAME.assign(x=FRAME.x.mul(1024).round() / 1024)
    near, far = (
        ps.logit("hit ~ x", declare(each)).fit() for each in (rows, rows.assign(x=rows.x + 1e8))
    )
    close(far.summary_frame().loc["x"], near.summary_frame().loc["x"], 1e-5)


def test_trouble_is_named():
    with pytest.raises(ps.SurveyError, match=r"collinear.*'I\(2 \* x\)'"):
        DESIGN.ols("y ~ x + I(2 * x)")
    with pytest.raises(ps.SurveyError, match=r"outside \[0, 1\]"):
        ps.logit("I(hit + 1) ~ x", DESIGN)
    with pytest.raises(ps.SurveyError, match="two levels"):
        ps.logit("g ~ x", DESIGN)
    with pytest.raises(ps.SurveyError, match="must be a survey design"):
        ps.ols("y ~ x", FRAME)
    with pytest.raises(ps.SurveyError, match="missing in 1 row"):
        declare(FRAME.assign(x=FRAME.x.drop(4))).ols("y ~ x", missing="raise")
    with pytest.warns(ps.SurveyWarning, match="did not converge"):
        assert not ps.logit("hit ~ x", DESIGN).fit(maxiter=2).converged
    with pytest.warns(ps.SurveyWarning, match="more coefficients"):
        assert DESIGN.query("s == 's0' and c < 3").ols("y ~ x + z").fit().pvalues.isna().all()
    with pytest.warns(ps.SurveyWarning, match="cannot be fitted in 'b'"):
        fit = (
            declare(FRAME.assign(x=FRAME.x.mask(FRAME.g == "b", 1))).groupby("g").ols("y ~ x").fit()
        )
    assert fit.bse.isna().tolist() == [False, False, True, True, False, False]


@pytest.mark.parametrize("model", [ps.logit, ps.probit, ps.poisson])
@pytest.mark.filterwarnings("ignore:The standard error")
def test_separation_leaves_the_other_coefficients_usable(model):
    design = declare(FRAME.assign(hit=FRAME.hit.mask(FRAME.g == "c", 0)))
    with pytest.warns(ps.SurveyWarning, match=r"Separation.* so 'g\[T.c\]' have"):
        fit = model("hit ~ x + g", design).fit()
    assert np.isnan(fit.bse["g[T.c]"])
    close(fit.bse.drop("g[T.c]"), model("hit ~ x + g", design.query("g != 'c'")).fit().bse, 1e-5)


def test_complete_separation_is_named():
    with pytest.warns(ps.SurveyWarning, match="Separation"):
        assert not ps.logit("I(x > 4) ~ x", DESIGN).fit().converged


def test_statsmodels_habits_work_or_are_explained(capsys):
    model = ps.logit("hit ~ x", DESIGN)
    model.fit(disp=0)
    fit = model.fit(disp=True)
    assert capsys.readouterr().out == "Fisher scoring converged.\n"
    for call, message in [
        (lambda: model.fit(missing="raise"), "belongs to the model"),
        (lambda: model.fit(cov_type="HC1"), "comes from the design"),
        (lambda: fit.predict({"x": [1]}, exposure=[2]), "log link"),
        (lambda: DESIGN.assign(Intercept=FRAME.x).ols("y ~ Intercept"), "name of the constant"),
        (lambda: DESIGN.groupby("g")["y"], r"mean\('y'\)"),
        (lambda: DESIGN.query("hit = 1"), "write =="),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()


def test_text_is_coded_before_patsy_would_visit_each_row(monkeypatch):
    visits = []
    monkeypatch.setattr("patsy.NAAction.is_categorical_NA", lambda _, value: visits.append(value))
    assert len(DESIGN.ols("y ~ g + C(k, Sum) + s.str.upper()").fit().params) == 7
    assert len(visits) < 10 < len(FRAME)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("hit ~ x", F.Binomial(F.links.Probit())),
        ("hit ~ x", F.Binomial(F.links.CLogLog())),
        ("y ~ x", F.Gamma(F.links.Log())),
        ("y ~ x", F.Gaussian(F.links.Log())),
        ("count ~ x", F.NegativeBinomial(alpha=0.5)),
        ("count ~ x", F.Tweedie(var_power=1.5)),
    ],
)
def test_the_sandwich_is_the_derivative_under_any_link(formula, family):
    def slope(w):
        return FRAME.assign(w=w).survey.design(weights="w").glm(formula, family).fit().params["x"]

    psus = FRAME.groupby(["s", "c"]).ngroup()
    steps = [1e-3 * FRAME.w * (psus == k) for k in range(psus.max() + 1)]
    z = pd.Series([(slope(FRAME.w + h) - slope(FRAME.w - h)) / 2e-3 for h in steps])
    by_row = z[psus].to_numpy() / psus.map(psus.value_counts())
    close(DESIGN.glm(formula, family).fit().variance()["x"], between_psus(FRAME, by_row), 1e-5)


@pytest.mark.parametrize("kind", ["clusters", "rows", "file"])
def test_a_level_within_one_psu_has_no_test(kind):
    lone = FRAME.index == 0 if kind == "rows" else (FRAME.s == "s0") & (FRAME.c == 0)
    rows = FRAME.assign(
        g=FRAME.g.mask(lone, "lone"), c=FRAME.c % 2, s=FRAME.s + (FRAME.c // 2).astype(str)
    )
    rows = rows.assign(s=rows.s.where(rows.groupby("s").c.transform("nunique") == 2, "s10"))
    design = declare(rows, clusters=None if kind == "rows" else "c")
    if kind == "file":
        weights, keywords = design.to_replicates("fay", fay=0.5).export_replicates()
        design = rows.join(weights).survey.replicate_design(**keywords)
    with pytest.warns(ps.SurveyWarning, match=r"coefficients 'g\[T.lone\]' rest on"):
        fit = design.ols("y ~ g + x").fit()
    assert fit.pvalues.isna().tolist() == [False, False, False, True, False]
    assert fit.wald_test_terms().table.pvalue.isna().tolist() == [False, True, False]
    limits = fit.get_prediction({"g": ["a", "lone"], "x": [1, 1]}).conf_int()
    assert np.isnan(limits[:, 0]).tolist() == [False, True]
    assert fit.margins("g").pvalues.isna().tolist() == [False, False, False, True]
    with pytest.warns(ps.SurveyWarning, match="rest on"):
        other = design.ols("y ~ C(g, Treatment('lone')) + x").fit()
    close(other.contrast([0, -1, 1, 0, 0]).summary_frame(), fit.summary_frame().loc["g[T.b]"])


def test_an_offset_takes_the_place_of_an_exposure():
    new = FRAME.head(3)
    rates = ps.poisson("count ~ k", DESIGN, exposure="x").fit()
    close(rates.predict(new, offset=np.log(new.x)), rates.fittedvalues[:3])
    logged = ps.poisson("count ~ k", DESIGN.assign(t=np.log(FRAME.x)), offset="t").fit()
    close(logged.predict(new.assign(t=np.log(new.x)), exposure=new.x), rates.fittedvalues[:3])


@pytest.mark.parametrize("formula", ["y ~ 0 + g", "y ~ 0 + x", "y ~ g + x"])
def test_df_model_is_that_of_statsmodels(formula):
    assert DESIGN.ols(formula).fit().df_model == smf.ols(formula, FRAME).fit().df_model
