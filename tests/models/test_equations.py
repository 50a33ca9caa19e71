"""Any set of estimating equations gets its variances, groups and margins from the contract."""

import numpy as np
import pandas as pd
import pytest
import scipy.special
import statsmodels.formula.api as smf
from definitions import between_psus, close, declare, deleting, survey

import pandas_survey as ps
from pandas_survey._models.equations import Equations, Scores

FRAME = survey(7, psus=(4, 5, 3), rows=(12, 18))


class Normal(Equations):
    """Least squares, with the residual variance as an extra parameter."""

    title, extra = "Normal model", ("variance",)

    def __init__(self, outcome, x):
        super().__init__(outcome.name, outcome.values, x)

    def mean(self, beta, x, offset):
        return x @ beta[:-1] + offset

    def scores(self, theta, _weights):
        e = self.y - self.mean(theta, self.x.basis, self.x.offset)
        return Scores(np.column_stack([self.x.basis * e[:, None], e**2 - theta[-1]]))

    def information(self, theta, weights):
        x, score = self.x.basis, weights @ self.scores(theta, weights).columns
        return np.block([[(x.T * weights) @ x, 0 * x[:1].T], [2 * score[:-1], weights.sum()]])


class Levels(Equations):
    """A logit for each level but the first, as sets of coefficients."""

    title = "Multinomial model"

    def __init__(self, outcome, x):
        super().__init__(outcome.name, outcome.values, x)
        self.levels = outcome.levels.rename("level")
        self.sets = self.levels[1:]

    def mean(self, beta, x, _offset):
        return scipy.special.softmax(np.c_[0 * x[:, 0], x @ beta.reshape(-1, x.shape[1]).T], 1)

    def scores(self, theta, _weights):
        e = np.eye(len(self.levels))[self.y] - self.mean(theta, self.x.basis, 0)
        return Scores(np.einsum("ik,ij->ikj", e[:, 1:], self.x.basis).reshape(len(e), -1))

    def information(self, theta, weights):
        x, p = self.x.basis, self.mean(theta, self.x.basis, 0)[:, 1:]
        spread = p[:, :, None] * (np.eye(p.shape[1]) - p[:, None, :])
        return np.einsum("i,ikl,ia,ib->kalb", weights, spread, x, x).reshape(self.r.shape)


# Each sets a model up on a design or a groupby.
MODELS = {
    "probit": lambda d: ps.probit("hit ~ x", d),
    "extra": lambda d: ps.SurveyModel(d._sample, "y ~ x", Normal),
    "sets": lambda d: ps.SurveyModel(d._sample, "g ~ x", Levels),
}
USES = {
    "coefficients": lambda model, d, **o: model(d).fit(**o),
    "groups": lambda model, d, **o: model(d.groupby("k")).fit(**o),
    "margins": lambda model, d, **o: model(d.query("z > -1")).fit(**o).margins({"x": 3}, by="k"),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("model", MODELS)
def test_variances_are_the_derivative_and_literal_deletion(model, use):
    def estimate(design, **options):
        return USES[use](
            MODELS[model], design.poststratify("k", {"no": 1500, "yes": 1400}), **options
        )

    def literal(w):
        return estimate(FRAME.assign(w=w).survey.design(weights="w")).params.to_numpy()

    psu = FRAME.groupby(["s", "c"]).ngroup()
    z = np.zeros((len(FRAME), len(literal(FRAME.w))))
    for row in psu.drop_duplicates().index:
        step = 1e-3 * FRAME.w * (psu == psu[row])
        z[row] = (literal(FRAME.w + step) - literal(FRAME.w - step)) / 2e-3
    close(estimate(declare(FRAME)).variance(), np.diag(between_psus(FRAME, z)), 1e-5)
    jackknifed = estimate(declare(FRAME), method="jackknife")
    close(jackknifed.variance(), np.diag(deleting(FRAME, literal)), 1e-6)


def test_sets_of_coefficients_are_labelled_tested_and_predicted():
    fit = MODELS["sets"](declare(FRAME.assign(w=10))).fit()
    theirs = smf.mnlogit("g ~ x", FRAME.assign(g=pd.Categorical(FRAME.g).codes)).fit(disp=0)
    close(fit.params, theirs.params.T, 1e-7)
    close(fit.predict(FRAME.head()), theirs.predict(FRAME.head()), 1e-7)
    assert fit.params.index[1] == ("b", "x")
    assert list(fit.effects().params.index) == [("x", "a"), ("x", "b"), ("x", "c")]
    close(fit.wald_test_terms().table.pvalue["x"], fit.f_test("x[b] = x[c] = 0").pvalue)
    with pytest.raises(ps.SurveyError, match="generalized linear models only"):
        fit.get_margeff()


def test_a_grouped_fit_names_the_way_to_one_group():
    fit = declare(FRAME).groupby("k").ols("y ~ x").fit()
    for name in ("resid", "rsquared", "converged"):
        with pytest.raises(ps.SurveyError, match="each group has its own"):
            getattr(fit, name)
