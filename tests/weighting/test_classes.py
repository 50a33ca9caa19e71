"""Poststratification and nonresponse."""

import pytest
from definitions import close, declare

import pandas_survey as ps

G, K = {"c": 400, "a": 700, "b": 500}, {"no": 850, "yes": 750}


def test_crossed_cells_and_merging(frame):
    totals = frame.groupby(["g", "k"]).w.sum() * 1.1
    holed = declare(frame[(frame.g != "b") | (frame.k != "no")])
    with pytest.raises(ps.SurveyError, match=r"\('b', 'no'\).*empty.*merge="):
        holed.poststratify(["g", "k"], totals)
    merged = holed.poststratify(["g", "k"], totals, merge={("b", "no"): ("b", "yes")})
    close(merged.ht_total("g").params, totals.groupby("g").sum())
    assert "b, yes" in str(merged.summary())
    crossed = declare(frame).rake({("g", "k"): totals.to_dict()})
    close(crossed.weights, frame.w * 1.1)


def test_nonrespondents_may_lack_everything_else(frame):
    answered = frame.z < 0.7
    rows = frame.assign(r=answered, y=frame.y.where(answered), g=frame.g.where(answered))
    design = declare(rows).adjust_nonresponse("r", by="k")
    close(design.ht_total("k").cov_params(), declare(frame).ht_total("k").cov_params())
    assert design.poststratify("g", G).mean("y", missing="raise").nobs == answered.sum()
