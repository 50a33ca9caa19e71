"""Declaring a design: what must give the same answer, and what must be refused."""

import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, declare, survey

import pandas_survey as ps


def test_labels_nest_within_strata(frame, design):
    close(design.variance("y"), between_psus(frame, frame.w * frame.y))
    assert design.mean("y").df_resid == 16 - 4


@pytest.mark.parametrize(
    "relabel",
    [
        lambda c: c + 0.5,
        lambda c: "psu " + c.astype(str),
        lambda c: c.astype(pd.CategoricalDtype(range(20, -5, -1))),
        lambda c: c * 10**15 - 7,
        lambda c: (c * 50 - 125).astype("int8"),
        lambda c: c.astype("UInt8"),
        lambda c: c.astype(object).where(c > 2, "abc" + c.astype(str)),
        lambda c: pd.Timestamp("2020") + pd.to_timedelta(c, "D"),
    ],
)
def test_any_kind_of_label_gives_the_same_answer(frame, design, relabel):
    strata = frame.s.astype(pd.CategoricalDtype(["unused", "s3", "s1", "s0", "s2"]))
    other = declare(frame.assign(c=relabel(frame.c), s=strata).set_axis([7] * len(frame)))
    pd.testing.assert_frame_equal(other.mean("y").summary_frame(), design.mean("y").summary_frame())


def test_narrow_integers_do_not_overflow():
    rows = pd.DataFrame(
        {"w": np.full(4, 2**30, "int32"), "y": np.array([100, 120, 90, 127], "int8")}
    )
    totals = rows.survey.ht_total(["y", "~ I(y * y)"], weights="w").params
    close(totals, [437 * 2**30, 48629 * 2**30])


def test_strata_are_crossed_by_an_inner_list(frame):
    crossed = frame.survey.variance("y", strata=[["g", "k"]], weights="w")
    close(
        crossed, frame.assign(gk=frame.g + frame.k).survey.variance("y", strata="gk", weights="w")
    )
    with pytest.raises(ps.SurveyError, match=r"strata=\[\['g', 'k'\]\]"):
        frame.survey.design(strata=["g", "k"], weights="w")
    with pytest.warns(ps.SurveyWarning, match="never varies within"):
        declare(frame, strata=["s", "N"], clusters=["c", None])


@pytest.mark.parametrize(
    ("name", "value", "keywords", "message"),
    [
        ("w", np.nan, {}, r"'w' \(weights\) is missing in 1 row \(index 5\)"),
        ("w", -1, {}, r"'w' \(weights\) is negative in 1 row \(index 5\)"),
        ("w", np.inf, {}, r"'w' \(weights\) is infinite"),
        ("w", "1,234.5", {}, r"'1,234.5'.*decimal=, thousands="),
        ("s", None, {}, r"'s' \(strata\) is missing.*index 5"),
        ("c", None, {}, r"'c' \(clusters\) is missing"),
        ("p", 0, {"pi": "p"}, r"'p' \(pi\) is outside \(0, 1\].*index 5"),
        ("p", 1.2, {"pi": "p"}, r"outside \(0, 1\]"),
        ("p", 0.99, {"pi": "p"}, r"'p' \(pi\) varies within clusters \(\('s\d', \d\)\)"),
        ("N", 999, {"fpc": "N"}, r"'N' \(fpc\) varies within strata \('s\d'\)"),
    ],
)
def test_a_bad_value_is_named(frame, name, value, keywords, message):
    frame[name] = frame[name].astype(object)
    frame.loc[5, name] = value
    with pytest.raises(ps.SurveyError, match=message):
        declare(frame, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fpc": 0.1}, "below the number of sampled units.*pi="),
        ({"fpc": 5}, "'s1'.*pi="),
        ({"weights": "efect"}, "Did you mean 'effect'"),
        ({"weights": np.ones(3)}, "name of a column"),
        ({"lonely": "adjsut"}, "Did you mean 'adjust'"),
        ({"method": "jacknife"}, "Did you mean 'jackknife'"),
        ({"fpc": ["N", "N"]}, "2 entries.*1 stage"),
        ({"clusters": ["c", None], "fpc": "N", "weights": None}, "stage 2 has neither"),
    ],
)
def test_a_bad_keyword_is_explained(frame, keywords, message):
    with pytest.raises(ps.SurveyError, match=message):
        declare(frame, **keywords)


def test_doubtful_declarations_warn_at_the_users_line(frame):
    with pytest.warns(ps.SurveyWarning, match="every weight is 1") as caught:
        close(frame.survey.ht_total("y").params, frame.y.sum())
    assert caught[0].filename == __file__
    with pytest.warns(ps.SurveyWarning, match="'S1 ', 's1'"):
        declare(frame.assign(s=frame.s.mask((frame.s == "s1") & (frame.c > 3), "S1 ")))


def test_weights_make_the_estimate_and_pi_the_variance(frame):
    both = declare(frame, pi="p").ht_total("y")
    close(both.params, frame.w @ frame.y)
    rescaled = frame.assign(y=frame.y * frame.w * frame.p)
    close(both.variance(), declare(rescaled, pi="p", weights=None).variance("y", "yg"))


def test_rows_of_zero_weight_do_not_count(frame):
    idle = (frame.s == "s1") & (frame.c == 0)
    design = declare(frame.assign(w=frame.w.mask(idle, 0), y=frame.y.mask(idle, 1e6)))
    assert design.mean("y").nobs == design.ols("y ~ x").fit().nobs == (~idle).sum()
    assert design.mean("y").df_resid == 15 - 4
    assert design.quantile("y", [0, 1]).params.tolist() == [
        frame.y[~idle].min(),
        frame.y[~idle].max(),
    ]


@pytest.mark.parametrize("method", ["taylor", "yg", "ht", "brewer", "jackknife", "brr"])
def test_an_enumerated_stratum_adds_only_its_later_stages(method):
    frame = survey(psus=(1, 2, 2)).assign(M=12)
    frame.loc[frame.s == "s0", "N"] = 1
    rest, own = frame[frame.s != "s0"], frame[frame.s == "s0"]
    keywords = {"strata": "s", "clusters": "c", "fpc": "N", "method": method}
    close(frame.survey.variance("y", **keywords), rest.survey.variance("y", **keywords))
    keywords |= {"clusters": ["c", None], "fpc": ["N", "M"]}
    within = 12**2 * (1 - len(own) / 12) * own.y.var() / len(own)
    close(frame.survey.variance("y", **keywords), rest.survey.variance("y", **keywords) + within)
    close(own.survey.variance("y", **keywords), within)


def test_the_users_frame_and_the_design_do_not_reach_each_other(frame):
    before = frame.copy(deep=True)
    design = declare(frame)
    derived = design.assign(y2=lambda d: d.y)
    pending = design.mean("y")
    expected = declare(before).mean("y")
    for exposed in (design.data, design["y"], design.weights, pending.params):
        exposed.iloc[:] = exposed.iloc[::-1].to_numpy()
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[:, ["y", "w"]] = 1.0
    frame["c"] = 0
    for result in (pending, design.mean("y"), derived.mean("y2")):
        close(result.summary_frame(), expected.summary_frame())
