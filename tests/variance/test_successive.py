"""Successive differences, against the formula written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare, linearized, survey

import pandas_survey as ps


def written_out(frame, z, circular, unsampled=lambda rows: 1 - rows.c.nunique() / rows.N):
    total = 0
    for _, rows in frame.assign(z=z).groupby("s"):
        units = rows.assign(u=unsampled(rows)).groupby("place").agg({"z": "sum", "u": "first"})
        z, u, n = units.z.to_numpy(), units.u.to_numpy(), len(units)
        squares = (u + np.roll(u, 1)) / 2 * (z - np.roll(z, 1)) ** 2
        total += squares.sum() / 2 if circular else n / (2 * (n - 1)) * squares[1:].sum()
    return total


@pytest.fixture
def frame():
    return survey(psus=(3, 6, 2, 7)).assign(place=lambda d: (d.c * 5 + 3) % 11)


@pytest.mark.parametrize("circular", [False, True])
def test_a_total_and_a_domain_mean(frame, circular):
    design, options = declare(frame, fpc="N"), {"order_by": "place", "circular": circular}
    close(
        design.variance("y", "successive", **options),
        written_out(frame, frame.w * frame.y, circular),
    )
    inside = (frame.g == "a").to_numpy()
    z = linearized(frame, lambda w: (w * inside) @ frame.y.to_numpy() / (w @ inside))
    result = design.groupby("g").mean("y")
    close(result.variance("successive", **options).iloc[0], written_out(frame, z, circular))


def test_unequal_probabilities_give_each_pair_its_mean_correction(frame):
    expected = written_out(frame, frame.w * frame.y, False, lambda rows: 1 - rows.p)
    close(declare(frame, pi="p").variance("y", "successive", order_by="place"), expected)


@pytest.mark.parametrize("circular", [False, True])
def test_replicates_reproduce_it_and_survive_export(frame, circular):
    replicated = declare(frame, fpc="N").to_replicates("sdr", order_by="place", circular=circular)
    weights, keywords = replicated.export_replicates()
    assert keywords["kind"] == "sdr" and (weights > 0).all(axis=None)
    file = frame.join(weights).survey.replicate_design(**keywords)
    close(file.variance("y"), written_out(frame, frame.w * frame.y, circular))


def test_fewer_replicates_than_differences_are_right_on_average():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(900, 400)) + np.arange(900)[:, None] / 30)
    design = rows.assign(k=np.arange(900)).survey.design(fpc=9000)
    replicated = design.to_replicates("sdr", order_by="k", replicates=80).total(list(range(400)))
    exact = design.variance(list(range(400)), "successive", order_by="k")
    assert replicated.df_resid == 79
    assert (replicated.variance() / exact).mean() == pytest.approx(1, abs=0.03)


def test_a_systematic_draw_knows_its_order_and_advises_the_method():
    units = pd.DataFrame({"x": np.random.default_rng(1).permutation(200)}).assign(
        y=lambda d: d.x**2
    )
    sample = units.survey.plan(20, scheme="systematic", order_by="x").draw(seed=1)
    z = 10 * np.sort(sample.data.y)
    close(sample.variance("y", "successive"), 0.9 * 20 / 38 * (np.diff(z) ** 2).sum())
    assert 'method="successive"' in " ".join(repr(sample).split())
    assert 'method="successive"' in sample.total("y").diagnose().note.item()


def test_an_order_that_is_missing_or_unusable_is_refused(frame):
    design = declare(frame)
    for options, message in [
        ({}, "order_by="),
        ({"order_by": "y"}, "varies within the PSUs"),
        ({"order_by": "plase"}, "Did you mean 'place'"),
        ({"order_by": "place", "circular": "yes"}, "True or False"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            design.total("y", method="successive", **options)


def test_a_pickled_result_carries_only_the_column_of_its_order(frame):
    design = declare(frame.assign(odd=[lambda: 0] * len(frame)))
    ordered = design.total("y", method="successive", order_by="place")
    close(
        pickle.loads(pickle.dumps(ordered)).variance(circular=True), ordered.variance(circular=True)
    )
    with pytest.raises(ps.SurveyError, match="no longer has the sample's columns"):
        pickle.loads(pickle.dumps(design.total("y"))).variance("successive", order_by="place")
