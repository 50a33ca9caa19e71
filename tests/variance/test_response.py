"""The variance of nonresponse, which a finite population correction must not take away."""

import itertools

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare

import pandas_survey as ps

METHODS = ["taylor", "yg", "ht", "brewer", "jackknife"]


def respondents(n, seed=0):
    y = np.random.default_rng(seed).normal(50, 10, n)
    return pd.DataFrame({"y": y, "r": np.arange(n) < 0.6 * n})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [500, 900, 1000])
def test_respondents_of_one_class_are_a_simple_random_sample(n, method):
    rows = respondents(n)
    result = rows.survey.design(fpc=1000).adjust_nonresponse("r").mean("y", method=method)
    # The linearized part divides by n - 1 where the exact one has the respondents less 1.
    close(result.variance(), (1 / rows.r.sum() - 1 / 1000) * rows.y[rows.r].var(), 2 / n)


@pytest.mark.parametrize("clusters", [None, "c"])
def test_a_census_is_unbiased_over_all_sets_of_respondents(clusters):
    """With clusters, each responds or refuses as a whole."""
    size = 1 if clusters is None else 3
    y = np.random.default_rng(1).gamma(2, 3, 6).repeat(size) + np.arange(6 * size) % 2
    rows = pd.DataFrame({"y": y, "c": np.arange(6).repeat(size)})
    results = [
        rows.assign(r=rows.c.isin(kept)).survey.design(clusters=clusters, fpc=6)
        .adjust_nonresponse("r").total("y")
        for kept in itertools.combinations(range(6), 4)
    ]  # fmt: skip
    close(np.mean([r.variance() for r in results]), np.var([r.params for r in results]))


def test_two_phases_of_response_add_up_to_one():
    rows = respondents(2000).assign(first=np.arange(2000) < 1600)
    twice = rows.survey.design(fpc=2000).adjust_nonresponse("first").adjust_nonresponse("r")
    close(twice.mean("y").variance(), (1 / 1200 - 1 / 2000) * rows.y[rows.r].var(), 1e-3)
    assert twice.mean("y").df_resid == 1199


def test_sampling_with_replacement_has_counted_it_already(frame):
    rows = frame.assign(r=frame.z < 0.7)
    plain, huge = (declare(rows, **k).adjust_nonresponse("r") for k in ({}, {"fpc": 1e15}))
    close(plain.variance("y"), huge.variance("y"))


@pytest.mark.parametrize("first", ["adjust", "replicate"])
def test_replicate_weights_carry_it(first):
    design = respondents(900).survey.design(fpc=1000)
    steps = [
        lambda d: d.adjust_nonresponse("r"),
        lambda d: d.to_replicates("bootstrap", replicates=2000, seed=1),
    ]
    replicated = design.pipe(steps[first != "adjust"]).pipe(steps[first == "adjust"])
    weights, keywords = replicated.export_replicates()
    published = design.data.join(weights).survey.replicate_design(**keywords)
    # 2,000 replicates measure a variance to 3%.
    close(published.mean("y").variance(), steps[0](design).mean("y").variance(), 0.1)
    close(weights.sum(), np.full(2001, 1000))


def test_a_class_with_one_respondent_warns():
    rows = respondents(10).assign(g=[0, 1, 1, 1, 1, 1, 0, 0, 1, 1])
    with pytest.warns(ps.SurveyWarning, match="single respondent"):
        rows.survey.design(fpc=10).adjust_nonresponse("r", by="g").variance("y")


def test_clusters_and_rows_that_refuse_in_one_step_warn():
    rows = respondents(1000).assign(c=np.arange(1000) // 20)
    census = rows.assign(both=rows.r & (rows.index % 50 > 0)).survey.design(clusters="c", fpc=50)
    with pytest.warns(ps.SurveyWarning, match="adjust_nonresponse twice"):
        census.adjust_nonresponse("both").variance("y")
    assert census.adjust_nonresponse("r").adjust_nonresponse("both").variance("y").item() > 0


@pytest.mark.parametrize("estimator", ["ratio_estimate", "regression_estimate"])
def test_missing_outcomes_in_a_large_share_of_the_population_warn(estimator):
    rows = respondents(800).assign(x=lambda d: d.y + d.index % 7, y=lambda d: d.y.where(d.r))
    with pytest.warns(ps.SurveyWarning, match="Use adjust_nonresponse first"):
        getattr(rows.survey.design(fpc=1000), estimator)("y ~ x", totals=53_000)
    getattr(rows.survey.design(fpc=1000).adjust_nonresponse("r"), estimator)("y ~ x", totals=53_000)
