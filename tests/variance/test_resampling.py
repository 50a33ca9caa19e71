"""Resampling PSUs that have their own probabilities."""

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare, survey

import pandas_survey as ps

FRAME = survey(2, psus=(12, 9))
PSUS = FRAME.assign(z=FRAME.w * FRAME.y).groupby(["s", "c"]).agg(z=("z", "sum"), p=("p", "first"))


@pytest.mark.parametrize("keywords", [{}, {"fpc": "N"}])
@pytest.mark.parametrize("center", ["stratum", "estimate", "mean"])
def test_the_jackknife_corrects_each_psu_by_its_own_pi(center, keywords):
    n = PSUS.groupby("s").z.transform("size")

    def deleted(s, c):
        w = FRAME.w * np.where(FRAME.s == s, (FRAME.c != c) * n[s, c] / (n[s, c] - 1), 1)
        return np.average(FRAME.y, weights=w)

    replicates = pd.Series([deleted(*key) for key in PSUS.index], PSUS.index)
    centre = {
        "stratum": replicates.groupby("s").transform("mean"),
        "estimate": np.average(FRAME.y, weights=FRAME.w),
        "mean": replicates.mean(),
    }[center]
    expected = ((1 - PSUS.p) * (n - 1) / n * (replicates - centre) ** 2).sum()
    design = declare(FRAME, pi="p", **keywords)
    close(design.mean("y", method="jackknife", center=center).variance(), expected)
    if center == "estimate":
        close(design.to_replicates("jackknife").mean("y").variance(), expected)


def test_half_samples_and_the_bootstrap_give_brewers_variance():
    pairs = declare(survey(psus=[2] * 9), pi="p")
    close(pairs.variance("y", "brr"), pairs.variance("y", "brewer"))
    design = declare(FRAME, pi="p")
    resampled = design.variance("y", "bootstrap", replicates=10_000, seed=0)
    close(resampled, design.variance("y", "brewer"), 0.05)


def test_the_bootstrap_sees_no_variance_where_y_is_proportional_to_pi():
    design = pd.DataFrame({"p": np.linspace(0.05, 0.9, 30)}).survey.design(pi="p")
    assert design.variance("p", "bootstrap", seed=0).item() < 1e-20


@pytest.mark.parametrize(
    ("kind", "options", "rtol"),
    [
        ("jackknife", {}, 1e-9),
        ("brr", {"fay": 0.3}, 1e-9),
        ("bootstrap", {"replicates": 10_000, "seed": 0}, 0.05),
    ],
)
def test_a_poisson_samples_size_is_random(kind, options, rtol):
    design, expected = declare(FRAME, pi="p", joint="poisson"), (1 - PSUS.p) @ PSUS.z**2
    close(design.variance("y", kind, **options), expected, rtol)
    close(design.to_replicates(kind, **options).variance("y"), expected, rtol)


def test_other_random_sizes_warn():
    frame = pd.DataFrame({"y": [1.0, 2, 4, 8]})
    plan = ps.SamplingPlan.from_samples(frame, [[0, 1], [1, 2, 3], [0, 2], [0, 1, 3]])
    with pytest.warns(ps.SurveyWarning, match="sample size as fixed"):
        plan.draw(seed=0).to_replicates("jackknife")
