"""Two-phase variances, against the double sum and against enumeration of the second phase."""

import itertools

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare, survey

import pandas_survey as ps


def small(rows=(1, 4), seed=3):
    frame = survey(seed, psus=(3, 2), rows=rows)
    return frame.assign(M=12.0, one=1.0)


def simple_subsamples(classes, takes):
    """Yield every stratified simple random subsample of the units, as a mask."""
    options = [
        itertools.combinations(np.flatnonzero(classes == name), m) for name, m in takes.items()
    ]
    for chosen in itertools.product(*options):
        yield np.isin(np.arange(len(classes)), np.concatenate(chosen))


def assert_unbiased(first, subsamples, call=lambda d: d.total("y"), p=None, **keywords):
    """Given the first phase, the mean estimate must be its variance plus that of the estimates."""
    seen = []
    for kept in subsamples:
        rows = first.assign(kept=kept, y=first.data.y.where(kept))
        result = call(rows.subsample("kept", **keywords))
        seen.append([result.params.iloc[0], result.variance().iloc[0]])
    estimates, variances = np.transpose(seen)
    whole, mean = call(first), np.average(estimates, weights=p)
    close(mean, whole.params.iloc[0])
    spread = np.average((estimates - mean) ** 2, weights=p)
    close(np.average(variances, weights=p), whole.variance().iloc[0] + spread)


FIRST_PHASES = {
    "rows": {"clusters": None, "fpc": 40},
    "clusters": {},
    "clusters with fpc": {"fpc": "N"},
    "clusters by pi": {"pi": "p", "joint": "overton"},
    "Robson's formula": {"pi": "p", "joint": "robson", "method": "ht"},
    "Poisson": {"pi": "p", "joint": "poisson"},
    "two stages": {"clusters": ["c", None], "fpc": ["N", "M"], "lonely": "certainty"},
    "a census": {"clusters": None, "pi": "one"},
}


@pytest.mark.parametrize("keywords", FIRST_PHASES.values(), ids=FIRST_PHASES)
def test_it_is_unbiased_over_every_stratified_subsample(keywords):
    frame = small()
    classes = np.resize(["u", "v", "u"], len(frame))
    first = declare(frame.assign(h=classes), **keywords)
    assert_unbiased(first, simple_subsamples(classes, {"u": 5, "v": 2}), strata="h")


def test_it_is_unbiased_with_two_kept_of_many_and_a_class_kept_whole():
    frame = small((2, 5))
    classes = np.where(np.arange(len(frame)) < 9, "u", "v")
    takes = {"u": 2, "v": int((classes == "v").sum())}
    first = declare(frame.assign(h=classes), fpc="N")
    assert_unbiased(first, simple_subsamples(classes, takes), strata="h")
    assert_unbiased(
        first,
        simple_subsamples(classes, takes),
        lambda d: d.total("y", method="successive", order_by="c"),
        strata="h",
    )


@pytest.mark.parametrize("keywords", [{"clusters": None, "fpc": 40}, {"fpc": "N"}])
def test_it_is_unbiased_over_every_poisson_subsample(keywords):
    frame = small()
    chance = np.r_[[0.3, 0.3, 0.65, 0.8, 0.3], np.ones(len(frame) - 5)]
    masks = np.array([[*bits, *chance[5:]] for bits in itertools.product([0, 1], repeat=5)]) == 1
    p = np.where(masks, chance, 1 - chance).prod(axis=1)
    assert_unbiased(declare(frame.assign(q=chance, w=7.0), **keywords), masks, p=p, pi="q")


@pytest.mark.parametrize("keywords", [{"fpc": "N"}, FIRST_PHASES["two stages"]])
def test_it_is_unbiased_when_whole_psus_are_kept(keywords):
    frame = small((2, 5))
    psu = frame.groupby(["s", "c"]).ngroup().to_numpy()
    masks = (kept[psu] for kept in simple_subsamples(np.zeros(5), {0: 3}))
    assert_unbiased(declare(frame, **keywords), masks, clusters="c")


def test_it_is_unbiased_when_households_within_psus_are_kept():
    frame = small((2, 4)).assign(home=lambda d: d.groupby(["s", "c"]).cumcount() // 2)
    home = frame.groupby(["s", "c", "home"]).ngroup().to_numpy()
    masks = (kept[home] for kept in simple_subsamples(np.zeros(home.max() + 1), {0: 3}))
    assert_unbiased(declare(frame, fpc="N"), masks, clusters="home")


def kept_frame(seed=0):
    frame = survey(seed, psus=(6, 8, 5, 7), rows=(4, 9))
    place = frame.groupby("g").cumcount()
    return frame.assign(kept=place % frame.g.map({"a": 3, "b": 2, "c": 4}) == 0)


def test_rows_have_the_yates_grundy_form_in_each_phase():
    frame = kept_frame()
    n, m, size = (
        frame.groupby("s").y.transform("size"),
        *(frame.groupby("g").kept.transform(name) for name in ("sum", "size")),
    )
    rows = frame.assign(n=n, m=m, size=size, z=frame.y * 400 / n)[frame.kept]
    expected = 0
    for a, b in itertools.combinations(rows.itertuples(), 2):
        p, q = a.m / a.size, b.m / b.size
        both = p * (a.m - 1) / (a.size - 1) if a.g == b.g else p * q
        expected += (a.s == b.s) * (1 - a.n / 400) / (a.n - 1) * (a.z - b.z) ** 2 / both
        expected += (p * q / both - 1) * (a.z / p - b.z / q) ** 2
    design = frame.survey.design(strata="s", fpc=400).subsample("kept", "g")
    close(design.variance("y"), expected)
    shares = frame.assign(q=m / size).survey.design(strata="s", fpc=400)
    close(shares.subsample("kept", "g", "q").variance("y"), expected)


def test_unequal_probabilities_of_fixed_size_have_hajeks_form():
    frame = kept_frame().assign(one=1.0, q=lambda d: d.x * d.kept.sum() / d.x.sum())
    frame["q"] = frame.q.clip(upper=0.9).pipe(lambda q: q * frame.kept.sum() / q.sum())
    rows = frame[frame.kept]
    t, a = rows.y / rows.q, 1 - rows.q
    expected = len(t) / (len(t) - 1) * a @ (t - a @ t / a.sum()) ** 2
    first = frame.survey.design(pi="one")
    close(first.subsample("kept", pi="q").variance("y"), expected)
    close(first.subsample("kept", pi="q", joint="poisson").variance("y"), a @ t**2)
    assert first.subsample("kept", pi="q").total("y").df_resid == len(t) - 1


def test_a_large_level_costs_no_precision_and_gives_no_negative_variance():
    frame = kept_frame().assign(w=5.0)
    design = declare(frame.assign(far=frame.y + 1e9)).subsample("kept", "g")
    close(design.mean("far").variance(), design.mean("y").variance(), rtol=1e-5)
    assert (design.groupby("k").mean(["y", "z", "hit"]).variance() > 0).all()


def test_the_jackknife_keeps_each_class_its_size():
    frame = kept_frame()
    design, replicates = declare(frame).subsample("kept", "g"), []
    for (s, c), _ in frame.groupby(["s", "c"]):
        n = frame.c[frame.s == s].nunique()
        copies = np.where(frame.s == s, (frame.c != c) * n / (n - 1), 1)
        sums = (
            pd.DataFrame({"all": copies, "kept": copies * frame.kept})
            .groupby(frame.g)
            .transform("sum")
        )
        total = (copies * frame.kept * frame.w * frame.y * sums["all"] / sums.kept).sum()
        replicates.append((s, n, total))
    table = pd.DataFrame(replicates, columns=["s", "n", "total"])
    deviations = table.total - table.groupby("s").total.transform("mean")
    close(design.variance("y", "jackknife"), ((table.n - 1) / table.n) @ deviations**2)
    stored = design.to_replicates("jackknife").export_replicates()[0].iloc[:, 1:]
    close(frame.y @ stored, table.total)


STEPS = {
    "poststratify": lambda d: d.poststratify("k"),
    "rake": lambda d: d.rake(["k", "hit"]),
    "calibrate": lambda d: d.calibrate(["k", "x"]),
}


@pytest.mark.parametrize("method", ["taylor", "jackknife"])
@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("clusters", ["c", None])
def test_weighting_to_the_first_phase_leaves_its_variance(step, method, clusters):
    frame = kept_frame().assign(yes=lambda d: d.k == "yes")
    first = declare(frame, clusters=clusters).poststratify("s", dict.fromkeys(frame.s, 900))
    result, expected = (
        d.total("yes", method=method) for d in (step(first.subsample("kept", "g")), first)
    )
    close(result.params, expected.params)
    if clusters is None and method == "taylor":  # estimated from the kept pairs alone
        assert result.bse.item() == pytest.approx(expected.bse.item(), rel=0.1)
    else:
        close(result.bse, expected.bse, rtol=1e-7)


def test_the_first_phases_numbers_are_recognized():
    first = declare(kept_frame())
    second, total = first.subsample("kept", "g"), first.total("x").params.item()
    with pytest.warns(ps.SurveyWarning, match="given its sampling error"):
        close(second.calibrate({"x": total}).total("x").bse, first.total("x").bse)
    with pytest.warns(ps.SurveyWarning, match="very near"):
        second.calibrate({"x": round(total)})
    known = first.calibrate({"x": total}).subsample("kept", "g").calibrate({"x": total})
    assert known.total("x").bse.item() < 1e-6
    assert second.calibrate({"x": 1.01 * total}).total("x").bse.item() < 1e-6
    counts = first.weights.groupby(first.data.k).sum()
    with pytest.raises(ps.SurveyError, match="'k' equal the first phase's estimates"):
        second.calibrate({"k": counts, "x": 1.01 * total})
    with pytest.warns(ps.SurveyWarning, match="first phase's estimate"):
        second.ratio_estimate("y ~ x", totals=total)
    with pytest.raises(ps.SurveyError, match="only after subsample"):
        first.poststratify("k")


def test_every_method_counts_the_share_that_fpc_would_hide():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.normal(size=400), "h": np.arange(400) % 2})
    design = frame.assign(kept=np.arange(400) % 8 < 3).survey.design(fpc=450).subsample("kept", "h")
    exact = design.variance("y").item()
    assert design.variance("y", "jackknife").item() == pytest.approx(exact, rel=0.01)
    stored = design.to_replicates("bootstrap", replicates=4000, seed=1)
    assert stored.variance("y").item() == pytest.approx(exact, rel=0.07)


@pytest.mark.parametrize("population", [400, 800, 8000])
def test_nonresponse_and_then_a_second_phase_is_a_simple_random_sample(population):
    i = np.arange(400)
    y = 100 + np.random.default_rng(0).normal(size=400)
    frame = pd.DataFrame({"y": y, "answered": i < 240, "kept": i < 120, "one": 1})
    design = ps.design(frame, fpc=population).adjust_nonresponse("answered").subsample("kept")
    expected = population**2 * (1 / 120 - 1 / population) * y[:120].var(ddof=1)
    for method in ("taylor", "jackknife"):
        assert design.variance("y", method).item() == pytest.approx(expected, rel=0.02)
    if population > 400:  # a census has nothing to replicate
        stored = design.to_replicates("bootstrap", replicates=4000, seed=1)
        assert stored.variance("y").item() == pytest.approx(expected, rel=0.07)
        assert stored.total("one").bse.item() < 1e-6


@pytest.mark.parametrize(
    "then", [lambda d: d.subsample("kept").poststratify("h"), lambda d: d.trim(upper=2.4)]
)
def test_stored_replicates_carry_who_responds_through_later_steps(then):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.random((600, 3)) < 0.6, columns=["answered", "kept", "h"])
    frame = frame.assign(y=5 * frame.h + rng.normal(size=600), w=rng.uniform(1, 1.6, 600))
    design = then(ps.design(frame, weights="w", fpc=700).adjust_nonresponse("answered"))
    stored = design.to_replicates("bootstrap", replicates=3000, seed=1)
    assert stored.variance("y").item() == pytest.approx(design.variance("y").item(), rel=0.08)


def test_results_of_many_kinds_agree_with_their_own_parts():
    design = declare(kept_frame(), fpc="N").subsample("kept", "g")
    by_group = design.groupby("k").mean("y")
    close(by_group.variance().iloc[1], design.query("k == 'yes'").mean("y").variance())
    close(design.ols("y ~ 0 + k").fit().cov_params(), by_group.cov_params())
    below = design.assign(low=lambda d: d.y <= 15).mean("low")
    close(design.cdf("y", at=[10, 15]).variance().iloc[1], below.variance())


@pytest.mark.parametrize(
    ("count", "message"),
    [(0, "no row of the class 'c'"), (1, "one unit by chance in the class 'c'")],
)
def test_a_class_with_one_kept_row_or_none_is_named(count, message):
    frame = kept_frame()
    frame["kept"] &= (frame.g != "c") | (frame.groupby("g").cumcount() < count)
    with pytest.raises(ps.SurveyError, match=message):
        declare(frame).subsample("kept", "g")


def test_declarations_that_cannot_be_right_are_refused_or_warned_of():
    frame = kept_frame().assign(whole=lambda d: d.c % 2 == 0, q=0.3)
    first = declare(frame)
    with pytest.warns(ps.SurveyWarning, match="clusters="):
        first.subsample("whole")
    for call, message in [
        (lambda: first.subsample("kept", "g").subsample("kept"), "a third"),
        (lambda: first.subsample("kept", clusters="c"), "varies within clusters"),
        (lambda: declare(frame, clusters=None).subsample("whole", clusters="c"), "cut across"),
        (lambda: first.subsample("x"), "neither 0 nor 1"),
        (lambda: first.subsample("kept", pi="x"), "outside"),
        (lambda: first.subsample("kept", pi="q", joint="hajek"), "adding up"),
        (lambda: first.subsample("kept", joint="poisson"), "goes with pi"),
        (lambda: first.query("x > 1").subsample("kept"), "filtered"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()
