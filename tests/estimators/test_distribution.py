"""Distribution functions."""

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare


@pytest.mark.parametrize("scale", ["proportion", "total"])
@pytest.mark.parametrize("clusters", ["c", None])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "brewer"},
        {"method": "ht"},
        {"method": "yg", "joint": "robson"},
        {"method": "ht", "joint": "poisson"},
    ],
)
def test_the_running_variance_is_that_of_each_indicator(frame, options, clusters, scale):
    frame["y"] = frame.y.round()
    design = declare(frame, pi="p", clusters=clusters).groupby("k")
    variances = design.cdf(["y", "hit"], scale=scale, **options).variance()
    assert len(variances) == frame.groupby("k")[["y", "hit"]].nunique().sum().sum()
    estimator = design.mean if scale == "proportion" else design.ht_total
    close(
        variances,
        [
            estimator(f"~ I({y} <= {at})", **options).variance()[k].item()
            for k, y, at in variances.index
        ],
    )


def test_a_count_that_the_design_fixes_has_no_variance():
    counts = (
        pd.DataFrame({"y": [1, 2, 3], "w": 10}).survey.design(weights="w").cdf("y", scale="total")
    )
    close(counts.variance(), [100, 100, 0])


def simple(values):
    return pd.DataFrame({"y": values}).survey.design(fpc=10**12)


def test_limits_of_a_distribution_function_are_shares():
    limits = simple(np.arange(40.0)).cdf("y").conf_int()
    assert (limits.min(axis=None), limits.max(axis=None)) == (0, 1)
