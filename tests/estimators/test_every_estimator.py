"""Each estimator, written out as a function of the weights, linearized and jackknifed literally."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import between_psus, close, declare, deleting, linearized, survey

import pandas_survey as ps

FRAME = survey(3, rows=(6, 14))
y, x = FRAME.y.to_numpy(), FRAME.x.to_numpy()
G, K = (np.array([FRAME[name] == level for level in np.unique(FRAME[name])]) for name in "gk")
X = np.column_stack([np.ones(len(x)), x, G[1], G[2]])
n = len(y)


def table(w):
    return (G * w) @ K.T


def least_squares(w, columns=X):
    return np.linalg.solve(columns.T * w @ columns, columns.T @ (w * y))


def logistic(w):
    beta, columns = np.zeros(2), X[:, :2]
    for _ in range(12):
        p = 1 / (1 + np.exp(-columns @ beta))
        beta = beta + np.linalg.solve(
            columns.T * (w * p * (1 - p)) @ columns, columns.T @ (w * (FRAME.hit.to_numpy() - p))
        )
    return beta


def moment(w, a, b):
    return w @ ((a - w @ a / w.sum()) * (b - w @ b / w.sum())) / w.sum()


def poorest(w, p):
    w, left, income = w[np.argsort(x)], p * w.sum(), 0
    for weight, value in zip(w, np.sort(x), strict=True):
        taken = weight if weight.real < left.real else left
        income, left = income + taken * value, left - taken
    return income / (w @ np.sort(x))


HIT = np.array([FRAME.hit == 0, FRAME.hit == 1])
CASES = {
    "totals": (lambda d, **o: d.ht_total(["y", "k"], **o), lambda w: [w @ y, *(K @ w)]),
    "known size": (lambda d, **o: d.mean("y", 900, **o), lambda w: w @ y / 900),
    "domain means": (lambda d, **o: d.groupby("g").mean("y", **o), lambda w: G @ (w * y) / (G @ w)),
    "domain totals": (lambda d, **o: d.groupby("g").total("k", **o), table),
    "ratios": (
        lambda d, **o: d.groupby("k").ratio("y", "x", **o),
        lambda w: K @ (w * y) / (K @ (w * x)),
    ),
    "shares": (
        lambda d, **o: d.groupby("g").proportion("k", **o),
        lambda w: table(w) / (G @ w)[:, None],
    ),
    "variance": (
        lambda d, **o: d.population_variance("y", **o),
        lambda w: n / (n - 1) * w @ (y - w @ y / w.sum()) ** 2 / w.sum(),
    ),
    "cdf": (
        lambda d, **o: d.groupby("k").cdf("y", [20, 11, 15], **o),
        lambda w: (K * w) @ (y[:, None] <= [20, 11, 15]) / (K @ w)[:, None],
    ),
    "whole cdf": (
        lambda d, **o: d.cdf("y", **o),
        lambda w: w @ (y[:, None] <= np.sort(y)) / w.sum(),
    ),
    "counts below": (
        lambda d, **o: d.cdf("y", scale="total", **o),
        lambda w: w @ (y[:, None] <= np.sort(y)),
    ),
    "table": (lambda d, **o: d.crosstab("g", "k", **o), table),
    "table shares": (lambda d, **o: d.crosstab("g", "k", True, **o), lambda w: table(w) / w.sum()),
    "row shares": (
        lambda d, **o: d.crosstab("g", "k", "index", **o),
        lambda w: table(w) / (G @ w)[:, None],
    ),
    "column shares": (
        lambda d, **o: d.crosstab("g", "k", "columns", **o),
        lambda w: table(w) / (K @ w),
    ),
    "difference": (lambda d, **o: d.ttest("y ~ k", **o), lambda w: np.diff(K @ (w * y) / (K @ w))),
    "ols": (lambda d, **o: d.ols("y ~ x + g").fit(**o), lambda w: least_squares(w)[[0, 2, 3, 1]]),
    "ols by group": (
        lambda d, **o: d.groupby("k").ols("y ~ x").fit(**o),
        lambda w: [least_squares(w * inside, X[:, :2]) for inside in K],
    ),
    "logit": (lambda d, **o: ps.logit("hit ~ x", d).fit(**o), logistic),
    "size": (lambda d, **o: d.groupby("hit").size(**o), lambda w: HIT @ w),
    "count": (
        lambda d, **o: (
            d.assign(u=FRAME.g.where(x > 3)).groupby("k").count(["u", "~ I(x > 0)"], **o)
        ),
        lambda w: np.column_stack([K @ (w * (x > 3)), K @ w]),
    ),
    "value counts": (lambda d, **o: d.value_counts(["g", "k"], **o), table),
    "value shares": (lambda d, **o: d.value_counts("hit", True, **o), lambda w: HIT @ w / w.sum()),
    "cov": (
        lambda d, **o: d.cov(["y", "x"], **o),
        lambda w: [n / (n - 1) * moment(w, a, b) for a, b in [(y, y), (y, x), (x, x)]],
    ),
    "corr": (
        lambda d, **o: d.groupby("k").corr("y", "x", **o),
        lambda w: [moment(v, y, x) / np.sqrt(moment(v, y, y) * moment(v, x, x)) for v in K * w],
    ),
    "agg": (
        lambda d, **o: d.groupby("g").agg(a=("y", "mean"), b=("x", "sum"), **o),
        lambda w: np.column_stack([G @ (w * y) / (G @ w), G @ (w * x)]),
    ),
    "pivot": (
        lambda d, **o: d.pivot_table("y", "g", "k", "sum", margins=True, **o),
        lambda w: [*table(w * y).ravel(), *(G @ (w * y)), *(K @ (w * y)), w @ y],
    ),
    "margins": (
        lambda d, **o: d.crosstab("g", "k", margins=True, **o),
        lambda w: np.vstack([G, x > 0]) * w @ np.vstack([K, x > 0]).T,
    ),
    "standardized shares": (
        lambda d, **o: d.proportion("k", standardize={"g": {"c": 5, "a": 2, "b": 3}}, **o),
        lambda w: [0.2, 0.3, 0.5] @ (table(w) / (G @ w)[:, None]),
    ),
    "standardized ratios": (
        lambda d, **o: d.groupby("k").ratio("y ~ x", standardize={"hit": {0: 1, 1: 3}}, **o),
        lambda w: (K * w * y) @ HIT.T / ((K * w * x) @ HIT.T) @ [0.25, 0.75],
    ),
    "gini": (
        lambda d, **o: d.groupby("k").gini("x", **o),
        lambda w: [v @ abs(x[:, None] - x) @ v / (2 * v.sum() * (v @ x)) for v in K * w],
    ),
    "lorenz": (
        lambda d, **o: d.groupby("k").lorenz("x", [0.2, 0.7], **o),
        lambda w: [poorest(v, p) for v in K * w for p in (0.2, 0.7)],
    ),
    "poverty": (
        lambda d, **o: d.poverty("x", 4, order=2, **o),
        lambda w: w @ ((x < 4) * (1 - x / 4) ** 2) / w.sum(),
    ),
    "concat": (
        lambda d, **o: ps.concat(
            [
                d.query("g == 'a'").mean("y", **o),
                ps.logit("hit ~ x", d).fit(**o),
                d.cdf("y", [11, 15], **o),
                100 * d.proportion("k", **o).iloc[1:],
                d.ols("y ~ x").fit(**o).loc["x"],
            ]
        ),
        lambda w: [
            G[0] @ (w * y) / (G[0] @ w),
            *logistic(w),
            *(w @ (y[:, None] <= [11, 15]) / w.sum()),
            100 * K[1] @ w / w.sum(),
            least_squares(w, X[:, :2])[1],
        ],
    ),
}


def poststratified(w):
    return w * (([700, 500, 400] / (G @ w)) @ G)


def calibrated(w):
    columns = np.column_stack([*K, x])
    return w * (
        1 + columns @ np.linalg.solve(columns.T * w @ columns, [850, 750, 6500] - w @ columns)
    )


def responded(w):
    inside = FRAME.z.to_numpy() < 0.8
    return w * inside * ((K @ w / (K @ (w * inside))) @ K)


def poststratify(design):
    return design.poststratify("g", {"c": 400, "a": 700, "b": 500})


def calibrate(design):
    return design.calibrate({"k": {"no": 850, "yes": 750}, "x": 6500})


STEPS = {
    "plain": (lambda d: d, lambda w: w),
    "poststratified": (poststratify, poststratified),
    "calibrated": (calibrate, calibrated),
    "chain": (lambda d: calibrate(poststratify(d)), lambda w: calibrated(poststratified(w))),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("case", CASES)
def test_linearization_and_jackknife(case, step):
    (call, statistic), (adjust, reweighted) = CASES[case], STEPS[step]
    design = adjust(declare(FRAME, fpc="N"))

    def literal(w):
        return np.ravel(statistic(reweighted(w)))

    result = call(design)
    close(result.params, literal(FRAME.w.to_numpy()))
    expected = between_psus(FRAME, linearized(FRAME, literal), fpc=True)
    if np.abs(expected).max() > 1e-18:
        close(result.cov_params(), expected)
        close(result.variance("yg"), np.diag(expected))
        close(result.variance("ht"), np.diag(expected))
    for center in ("stratum", "estimate", "mean"):
        jackknifed = call(design, method="jackknife", center=center)
        close(jackknifed.cov_params(), deleting(FRAME, literal, center, fpc=True), 1e-7)


@pytest.mark.parametrize("step", STEPS)
def test_a_standard_deviation_by_the_delta_method(step):
    adjust, reweighted = STEPS[step]

    def literal(w):
        return np.sqrt([n / (n - 1) * moment(reweighted(w), y, y)])

    design = adjust(declare(FRAME))
    close(design.std("y").params, literal(FRAME.w.to_numpy()))
    close(design.std("y").variance(), between_psus(FRAME, linearized(FRAME, literal)))
    close(design.std("y").conf_int(), np.sqrt(design.var("y").conf_int()))


@pytest.mark.parametrize("case", ["totals", "domain means", "shares", "ols"])
def test_nonresponse_then_poststratification(case):
    call, statistic = CASES[case]
    design = poststratify(declare(FRAME.assign(r=FRAME.z < 0.8)).adjust_nonresponse("r", by="k"))

    def literal(w):
        return np.ravel(statistic(poststratified(responded(w))))

    close(call(design).cov_params(), between_psus(FRAME, linearized(FRAME, literal)))
    close(call(design, method="jackknife").cov_params(), deleting(FRAME, literal))


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("case", ["domain means", "shares", "cdf", "whole cdf", "table"])
def test_large_problem_paths_give_the_same_answers(case, step, monkeypatch):
    """Sparse sums, and influence values that are multiplied out rather than formed."""
    rows = FRAME.assign(c=np.arange(n))
    (call, statistic), (adjust, reweighted) = CASES[case], STEPS[step]
    expected = between_psus(rows, linearized(rows, lambda w: np.ravel(statistic(reweighted(w)))))
    monkeypatch.setattr("pandas_survey._arrays.rows.ALWAYS_DENSE", -10 * n)
    monkeypatch.setattr("pandas_survey._variance.covariance.ENTRIES_AT_ONCE", 8)
    close(call(adjust(declare(rows, clusters=None))).cov_params(), expected)


def test_a_domain_within_one_psu_has_no_limits(frame):
    pairs = declare(frame.assign(c=frame.c % 2))
    for design in (pairs, pairs.to_replicates("fay", fay=0.5)):
        assert design.query("s == 's1' and c == 1").mean("y").conf_int().isna().all(axis=None)
        assert design.query("s == 's1' and c == 1").mean("y", df=np.inf).df_resid == 0
    weights, keywords = design.export_replicates()
    given = frame.join(weights.round(5)).survey.replicate_design(**keywords)
    limits = given.groupby([frame.s, (frame.s == "s0") & (frame.c % 2 == 0)]).mean("y").conf_int()
    assert limits[0].isna().tolist() == [True, True, False, False, False]
    with pytest.warns(ps.SurveyWarning, match="is NaN"):
        assert pairs.query("s == 's1' and c == 1").mean("y", method="jackknife").bse.isna().all()


@pytest.mark.parametrize("method", ["taylor", "yg", "ht", "brewer", "jackknife", "regression"])
@pytest.mark.parametrize("clusters", ["c", None])
@pytest.mark.filterwarnings("ignore:.*ignores clustering")
def test_a_large_level_costs_no_precision(frame, method, clusters):
    small = frame.assign(y=frame.z.mul(1024).round() / 1024, N=200)
    near, far = (
        declare(rows, clusters=clusters, fpc="N") for rows in (small, small.assign(y=small.y + 1e9))
    )
    close(
        far.groupby("g").mean("y").variance(method),
        near.groupby("g").mean("y").variance(method),
        1e-6,
    )
    close(far.population_variance("y").bse, near.population_variance("y").bse, 1e-6)
    if clusters is None and method != "regression":
        near, far = (d.data.survey.design(strata="s", fpc="N") for d in (near, far))
        close(far.groupby("s").variance("y", method), near.groupby("s").variance("y", method), 1e-6)


def test_deff_against_simple_random_sampling(frame):
    simple = frame.survey.design(fpc=500)
    for result in (
        simple.mean(["y", "g"]),
        simple.total(["y", "g"]),
        simple.ratio("y ~ x"),
        simple.cdf("y", [15, 20]),
    ):
        close(result.deff, np.ones(len(result.params)))
    scaled = declare(frame.assign(w=frame.w / frame.w.mean()))
    with pytest.warns(ps.SurveyWarning, match="deff is undefined"):
        assert scaled.groupby("g").mean("y").design_effect(replace=False).isna().all()


@pytest.mark.parametrize("keywords", [{}, {"fpc": "N"}])
@pytest.mark.parametrize("mean_weight", [0.01, 1, 1.001])
def test_deff_of_rescaled_weights_is_against_sampling_with_replacement(
    frame, keywords, mean_weight
):
    result = declare(frame.assign(w=frame.w / frame.w.mean() * mean_weight), **keywords).mean("y")
    spread = np.cov(frame.y, aweights=frame.w, ddof=0) / (len(frame) - 1)
    close(result.deff, result.variance() / spread)
    close(declare(frame, **keywords).mean("y").design_effect(replace=True), result.deff)


def test_intervals_use_t_on_the_domains_psus(frame, design):
    result = design.query("s != 's2' and c < 3").mean("y")
    assert result.df_resid == 9 - 3
    half = scipy.stats.t.ppf(0.95, 6) * result.bse
    close(result.conf_int(0.1), [result.params - half, result.params + half])
    normal = design.mean("z", df=np.inf)
    close(normal.pvalues, 2 * scipy.stats.norm.sf(abs(normal.tvalues)))
    assert (
        design.groupby("s").mean("y").df_resid.tolist()
        == (frame.groupby("s").c.nunique() - 1).tolist()
    )


@pytest.mark.parametrize("interval", [None, "beta", "wilson", "wald"])
def test_the_shares_of_a_table_have_the_limits_of_proportions(design, interval):
    table = design.crosstab("g", "k", "index", interval=interval)
    close(table.conf_int(), design.groupby("g").proportion("k", interval or "logit").conf_int())
    with pytest.raises(ps.SurveyError, match="is for shares"):
        design.crosstab("g", "k", interval="beta")


def test_an_unknown_keyword_is_not_blamed_on_the_method(design):
    with pytest.raises(
        ps.SurveyError, match=r"^proportion\(\) has no keyword intervall=.*'interval'"
    ):
        design.proportion("k", intervall="beta")
    with pytest.raises(
        ps.SurveyError, match=r"^fit\(\) has no keyword colour=. It takes .*'maxiter'"
    ):
        design.ols("y ~ x").fit(colour=1)
    with pytest.raises(ps.SurveyError, match="center= belongs to method='jackknife'"):
        design.mean("y", center="mean")


def test_an_id_is_refused_by_name_before_memory_runs_out():
    ids = np.arange(60_000)
    rows = pd.DataFrame({"id": pd.Categorical(ids), "other": pd.Categorical(ids), "y": ids, "w": 9})
    design = rows.survey.design(weights="w")
    for call in (
        lambda: design.ols("y ~ id"),
        lambda: design.groupby("other").mean("id"),
        lambda: design.groupby(["other", "id"], observed=False),
        lambda: design.groupby("id").cdf("y", at=range(1000)),
        lambda: design.ratio("id", "y"),
        lambda: design.total("~ id:y"),
        lambda: design.crosstab("id", "other"),
        lambda: design.regression_estimate("y ~ id", totals=1),
    ):
        with pytest.raises(ps.SurveyError, match=r"the limit is.*'id'"):
            call()
