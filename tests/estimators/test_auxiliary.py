"""The ratio and regression estimators of Valliant (1990)."""

import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, declare, deleting, linearized, paper, survey

import pandas_survey as ps

FORMS = {
    "RS": ("ratio", True),
    "RC": ("ratio", False),
    "LS": ("regression", True),
    "LC": ("regression", False),
}


@pytest.mark.parametrize("known", ["means", "totals"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:.*hold the slope fixed")
def test_worked_example(form, known):
    inputs, expected = paper("valliant-forms")
    sizes, means = np.array(inputs["stratum_sizes"]), np.array(inputs["stratum_x_means"])
    rows = pd.DataFrame({"x": inputs["x"], "y": inputs["y"], "N": sizes}).explode(["x", "y"])
    design = (
        rows.reset_index(names="s")
        .sample(frac=1, random_state=0)
        .survey.design(strata="s", fpc="N")
    )
    (kind, separate), scale = FORMS[form], 1 if known == "means" else sizes.sum()
    by_stratum = dict(enumerate(means if known == "means" else sizes * means))
    value = by_stratum if separate else sizes @ means / sizes.sum() * scale
    result = getattr(design, f"{kind}_estimate")("y ~ x", separate=separate, **{known: value})
    close(result.params / scale, expected[f"mean_{form}"])
    close([result.variance("wu", g=g) / scale**2 for g in inputs["g"]], expected[f"v_{form}g"])
    close(
        result.variance("jackknife") / scale**2,
        expected["v_LCJ_K_fixed" if form == "LC" else f"v_{form}J"],
    )


FRAME = survey(2, psus=(6, 7, 5), rows=(5, 9))
V = FRAME[["x", "z", "y"]].to_numpy()


def design_covariance(w, values):
    """sum(K_h s_h) over the PSUs that have weight, with each K_h that of the full sample."""
    total = 0
    for _, rows in FRAME.groupby("s"):
        full = rows.c.nunique()
        kept = rows[w[rows.index] != 0]
        sums = (
            pd.DataFrame((kept.w.to_numpy() * values[kept.index].T).T)
            .groupby(kept.c.to_numpy())
            .sum()
        )
        total = total + (1 - full / rows.N.iloc[0]) * full * np.cov(sums.T)
    return total


def regression(w, inside, known, as_mean, slope_weights=None):
    estimates = (w * inside) @ V / ((w @ inside) if as_mean else 1)
    at = w if slope_weights is None else slope_weights
    centre = (at * inside) @ V / (at @ inside) if as_mean else 0
    c = design_covariance(at, (V - centre) * inside[:, None])
    return estimates[2] + np.linalg.solve(c[:2, :2], c[:2, 2]) @ (known - estimates[:2])


@pytest.mark.parametrize("as_mean", [True, False])
@pytest.mark.filterwarnings("ignore:.*hold the slope fixed")
def test_several_regressors_in_clustered_domains(as_mean):
    known = pd.DataFrame({"z": [0.1, -0.05], "x": [4.3, 3.7]}, ["yes", "no"]) * (
        1 if as_mean else 950
    )
    keyword, w = "means" if as_mean else "totals", FRAME.w.to_numpy()

    def literal(weights, slope_weights=None):
        return np.array(
            [
                regression(
                    weights,
                    (FRAME.k == k).to_numpy(),
                    known.loc[k, ["x", "z"]].to_numpy(),
                    as_mean,
                    slope_weights,
                )
                for k in ("no", "yes")
            ]
        )

    for given in (known, known.to_dict(), known.to_dict("index")):
        result = (
            declare(FRAME, fpc="N")
            .groupby("k")
            .regression_estimate("y ~ x + z", **{keyword: given})
        )
        close(result.params, literal(w))
    close(
        result.cov_params(),
        between_psus(FRAME, linearized(FRAME, lambda v: literal(v, w)), fpc=True),
    )
    close(result.variance("jackknife"), np.diag(deleting(FRAME, literal, fpc=True)))
    with pytest.raises(ps.SurveyError, match="only the member g=0"):
        result.variance("wu", g=1)


@pytest.mark.parametrize("as_mean", [True, False])
def test_separate_ratios_in_clustered_domains(as_mean):
    known = {
        (k, s): (4 + h / 5) * (1 if as_mean else 300)
        for k in ("no", "yes")
        for h, s in enumerate(["s0", "s1", "s2"])
    }
    cells = np.array([(FRAME.k == k) & (FRAME.s == s) for k, s in known])

    def literal(w):
        each = (list(known.values()) * (cells @ (w * V[:, 2])) / (cells @ (w * V[:, 0]))).reshape(
            2, 3
        )
        sizes = (cells @ w).reshape(2, 3)
        return (each * sizes).sum(axis=1) / sizes.sum(axis=1) if as_mean else each.sum(axis=1)

    keywords = {"means" if as_mean else "totals": known, "separate": True}
    result = declare(FRAME).groupby("k").ratio_estimate("y", "x", **keywords)
    close(result.params, literal(FRAME.w.to_numpy()))
    close(result.cov_params(), between_psus(FRAME, linearized(FRAME, literal)))
    close(result.variance("jackknife"), np.diag(deleting(FRAME, literal)))
    replicated = (
        declare(FRAME).to_replicates("jackknife").groupby("k").ratio_estimate("y", "x", **keywords)
    )
    close(replicated.cov_params(), deleting(FRAME, literal, "estimate"))


def test_the_method_never_changes_the_estimate():
    design = declare(FRAME, pi="p")
    estimates = [
        design.regression_estimate("y ~ x", totals=8000, method=m).params
        for m in ("taylor", "yg", "jackknife", "wu")
    ]
    assert np.ptp(estimates) == 0


@pytest.mark.filterwarnings("ignore:.*hold the slope fixed")
def test_an_enumerated_stratum_needs_no_slope():
    rows = pd.DataFrame(
        {"s": [0, 0, 0, 0, 1], "N": [20] * 4 + [1], "x": [1, 2, 4, 7, 90], "y": [3, 3, 9, 12, 200]}
    )
    whole, rest = (
        each.survey.design(strata="s", fpc="N").regression_estimate(
            "y ~ x", totals=totals, separate=True
        )
        for each, totals in ((rows, {0: 80, 1: 90}), (rows[:4], {0: 80}))
    )
    close(whole.params, rest.params + 200)
    close(whole.variance("jackknife"), rest.variance("jackknife"))


def test_a_stratum_that_cannot_serve_is_named():
    totals = {"s0": 1, "s1": 2, "s2": 3}
    for rows, given, message in [
        (FRAME, {"s0": 1, "s2": 3}, "lacks a value.*stratum 's1'"),
        (FRAME, totals | {"s9": 4}, "'s9', which the sample lacks"),
        (FRAME, 6, "map each stratum"),
        (
            FRAME[(FRAME.s != "s1") | (FRAME.groupby("s").cumcount() < 2)],
            totals,
            "'s1' has fewer than the 3",
        ),
        (
            FRAME.assign(x=FRAME.x.mask(FRAME.s == "s2", 0.7)),
            totals,
            "'s2' has an x that is constant",
        ),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            rows.survey.design(strata="s", fpc=90).regression_estimate(
                "y ~ x", totals=given, separate=True
            )
    with pytest.raises(ps.SurveyError, match="not both"):
        declare(FRAME).ratio_estimate("y", "x")


@pytest.mark.parametrize("scheme", ["srs", "systematic"])
def test_a_drawn_sample_has_its_sampling_fractions(scheme):
    drawn = FRAME.survey.plan({"s0": 20, "s1": 5, "s2": 9}, strata="s", scheme=scheme).draw(0)
    rows = drawn.data.assign(N=FRAME.groupby("s").s.transform("size"), p=1 / drawn.weights)
    ours, by_count = (
        d.regression_estimate("y ~ x", totals=500)
        for d in (drawn, rows.survey.design(strata="s", fpc="N"))
    )
    close(ours.params, by_count.params)
    for method in ("taylor", "wu", "jackknife"):
        close(ours.variance(method), by_count.variance(method))
    by_pi = rows.survey.design(strata="s", pi="p").ratio_estimate("y ~ x", totals=500)
    close(by_pi.variance("wu"), drawn.ratio_estimate("y ~ x", totals=500).variance("taylor"))


def test_a_slope_on_few_psus_warns_or_is_refused():
    design = declare(FRAME)
    with pytest.raises(ps.SurveyError, match="leaves no variance"):
        design.query("s == 's0' and c < 2").regression_estimate("y ~ x", means=4)
    with pytest.warns(ps.SurveyWarning, match="jackknife"):
        design.query("s == 's0' and c < 4").regression_estimate("y ~ x", means=4)


def test_nothing_in_the_formula_or_the_totals_is_ignored():
    for formula, totals, message in [
        ("y ~ x - 1", 9, "no intercept to remove"),
        ("y ~ x", {"x": 9, "Intercept": 3}, "keys 'Intercept'"),
        ("y ~ x + k", {"x": 9}, r"lacks a value of 'k\[yes\]'\."),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            declare(FRAME).regression_estimate(formula, totals=totals)
    domain = declare(FRAME).assign(c1=FRAME.g == "c").query("g != 'a'")
    close(
        domain.regression_estimate("y ~ g", means={"g[c]": 0.4}).params,
        domain.regression_estimate("y ~ c1", means=0.4).params,
    )


@pytest.mark.parametrize(
    ("strata", "weighted", "options", "advice"),
    [
        (1, False, {}, 'Use method="jackknife", which'),
        (7, False, {"method": "jackknife"}, "calibrate to x"),
        (1, True, {"method": "jackknife"}, "calibrate to x"),
        (1, False, {"method": "bootstrap"}, 'Use method="jackknife", which'),
        (2, False, {"separate": True}, 'Use method="jackknife", which'),
    ],
)
def test_every_method_that_holds_a_slope_fixed_warns(strata, weighted, options, advice):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(14, 3)), columns=list("xzy"))
    design = rows.assign(s=np.arange(14) % strata, w=9, one=0).survey.design(
        strata="s", weights="w"
    )
    design = design.poststratify("one", {0: 130}) if weighted else design
    means = {"x": 0, "z": 0}
    means = dict.fromkeys(range(strata), means) if "separate" in options else means
    with pytest.warns(ps.SurveyWarning, match=advice):
        design.regression_estimate("y ~ x + z", means=means, **options)
    if advice.startswith("Use"):
        result = design.regression_estimate(
            "y ~ x + z", means=means, **options | {"method": "jackknife"}
        )
        with pytest.warns(ps.SurveyWarning, match="hold the slope fixed"):
            result.variance("taylor")


@pytest.mark.parametrize("separate", [False, True])
def test_a_regression_total_describes_the_rows_without_y_too(separate):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.gamma(3, 2, 200), "s": np.arange(200) % 2 * separate})
    rows["y"] = (30 + 2 * rows.x + rng.normal(0, 3, 200)).where(rng.random(200) < 0.8)
    totals = {0: 5900, 1: 6200} if separate else {0: 5900}
    expected = 0
    for s, total in totals.items():
        complete = rows[rows.s == s].dropna()
        expected += 1000 * np.polyval(np.polyfit(complete.x, complete.y, 1), total / 1000)
    result = rows.survey.design(strata="s", fpc=1000).regression_estimate(
        "y ~ x", totals=totals if separate else totals[0], separate=separate
    )
    close(result.params, expected)
    assert result.nobs == rows.y.count()
    if not separate:
        mean = rows.survey.design(fpc=1000).regression_estimate("y ~ x", means=5.9)
        close(result.bse, 1000 * mean.bse)


def test_a_known_size_with_missing_values_warns(frame):
    with pytest.warns(ps.SurveyWarning, match="makes the mean too small"):
        declare(frame.assign(y=frame.y.drop(3))).mean("y", population_size=1600)


@pytest.mark.parametrize("decimals", [8, 2, 0])
def test_a_file_calibrated_to_x_has_no_slope(decimals):
    frame = survey(psus=[2] * 40).assign(w=lambda d: 10 * d.w)
    total = 1.01 * frame.w @ frame.x
    weights, keywords = (
        declare(frame).calibrate({"x": total}).to_replicates("brr").export_replicates()
    )
    file = frame.join(weights.round(decimals)).survey.replicate_design(**keywords)
    with pytest.raises(ps.SurveyError, match="calibrated to it"):
        file.regression_estimate("y ~ x", totals=round(total, -3))


def test_a_slope_from_coarsely_rounded_weights_warns():
    frame = survey(psus=[2] * 40).assign(w=lambda d: d.w / 2)
    total = frame.w @ frame.x
    weights, keywords = (
        declare(frame).calibrate({"x": total}).to_replicates("brr").export_replicates()
    )
    file = frame.join(weights.round()).survey.replicate_design(**keywords)
    with pytest.warns(ps.SurveyWarning, match="almost no sampling error"):
        file.regression_estimate("y ~ x", totals=1.1 * total)


@pytest.mark.parametrize("keyword", ["totals", "means"])
def test_the_separate_ratio_over_poststrata(frame, design, keyword):
    known = {"a": 4.2, "b": 3.7, "c": 4.4}
    cells = [(frame.g == name).to_numpy() for name in known]

    def definition(w):
        ratios = [(w * c) @ frame.y.to_numpy() / ((w * c) @ frame.x.to_numpy()) for c in cells]
        shares = [w @ c / w.sum() if keyword == "means" else 1 for c in cells]
        return sum(r * s * x for r, s, x in zip(ratios, shares, known.values(), strict=True))

    result = design.ratio_estimate("y ~ x", separate="g", **{keyword: known})
    close(result.params, definition(frame.w.to_numpy()))
    close(result.variance(), between_psus(frame, linearized(frame, definition)))
    close(result.variance("jackknife"), deleting(frame, definition))
    with pytest.raises(ps.SurveyError, match="'d', which the sample lacks"):
        design.ratio_estimate("y ~ x", separate="g", **{keyword: known | {"d": 1}})
