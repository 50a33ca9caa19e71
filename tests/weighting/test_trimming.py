"""Trimming, redone on each replicate's own weights per copy, and its derivative."""

import numpy as np
import pytest
import scipy.optimize
from definitions import between_psus, close, declare, deleting, survey

import pandas_survey as ps

FRAME = survey(4, psus=(7, 9, 6)).assign(r=lambda d: d.z < 0.8, copies=1.0)
W, Y = FRAME.w.to_numpy(), FRAME.y.to_numpy()
G = np.array([FRAME.g == level for level in "abc"])
TOTALS = {"a": 1500, "b": 400, "c": 700}


def trim(copies, w):
    def trimmed(c):
        return np.clip(c * w, 9, 30) * (w > 0)

    return trimmed(scipy.optimize.brentq(lambda c: copies @ (trimmed(c) - w), 0.1, 9, xtol=1e-15))


# Each takes how often the rows are counted and their weights per copy, and gives new such weights.
STEPS = {
    "trim": (lambda d: d.trim(9, 30), trim),
    "poststratify": (
        lambda d: d.poststratify("g", TOTALS),
        lambda copies, w: w * ((list(TOTALS.values()) / (G @ (copies * w))) @ G),
    ),
    "respond": (
        lambda d: d.adjust_nonresponse("r"),
        lambda copies, w: w * FRAME.r.to_numpy() * (copies @ w) / (copies @ (w * FRAME.r)),
    ),
}
CHAINS = [
    "trim",
    "poststratify trim",
    "respond trim poststratify",
    "poststratify trim poststratify trim",
]


def chained(design, chain):
    for step in chain.split():
        design = STEPS[step][0](design)
    return design


def total(copies, chain):
    w = W
    for step in chain.split():
        w = STEPS[step][1](copies, w)
    return copies @ (w * Y)


@pytest.mark.parametrize("chain", CHAINS)
def test_linearization_is_the_derivative_in_how_often_a_row_is_counted(chain):
    z = [(total(1 + h, chain) - total(1 - h, chain)) / 2e-5 for h in 1e-5 * np.eye(len(W))]
    close(chained(declare(FRAME), chain).variance("y"), between_psus(FRAME, z), 1e-6)


@pytest.mark.parametrize("chain", CHAINS)
def test_replicates_trim_their_own_weights(chain):
    design = declare(FRAME)
    expected = deleting(FRAME.assign(w=1.0), lambda copies: total(copies, chain), "estimate")
    first, _, rest = chain.partition(" ")
    weights, keywords = design.to_replicates("jackknife").export_replicates()
    close(chained(design, chain).variance("y", "jackknife", center="estimate"), expected)
    for replicated in (
        chained(design, chain).to_replicates("jackknife"),
        chained(chained(design, first).to_replicates("jackknife"), rest),
        chained(FRAME.join(weights).survey.replicate_design(**keywords), chain),
    ):
        close(replicated.variance("y"), expected)


def test_models_are_refitted_on_those_weights():
    design = chained(declare(FRAME), CHAINS[1])
    stored = ps.logit("hit ~ x", design.to_replicates("jackknife")).fit()
    close(ps.logit("hit ~ x", design).fit("jackknife", center="estimate").bse, stored.bse)


@pytest.mark.parametrize("method", ["taylor", "jackknife"])
def test_the_total_keeps_its_variance_when_every_weight_is_at_the_bound(method):
    design = declare(FRAME).trim(upper=W.mean())
    close(design.variance("copies", method), between_psus(FRAME, W))
