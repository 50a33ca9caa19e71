"""Declaring replicate weights."""

import numpy as np
import pandas as pd
import pytest

import pandas_survey as ps


def with_replicates(frame, count, prefix="r"):
    factors = np.random.default_rng(count).choice([0.3, 1, 1.7], (len(frame), count))
    names = [f"{prefix}{k + 1}" for k in range(count)]
    return frame.join(pd.DataFrame(factors, columns=names).mul(frame.w, axis=0))


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (
            lambda d: d.assign(**{f"r{k}": d[f"r{k}"] / d.w for k in range(1, 7)}),
            {},
            "like factors",
        ),
        (lambda d: d.assign(r3=d.r3.drop(8)), {}, r"'r3' \(replicates\) is missing.*index 8"),
        (
            lambda d: d.assign(
                w=d.w**3 / (d.w**3).mean(), **{f"r{k}": d[f"r{k}"] / d.w for k in range(1, 7)}
            ),
            {},
            "like factors",
        ),
        (lambda d: d.assign(w=d.w * 10), {}, "another scale"),
        (lambda d: d.assign(r3=0), {}, "'r3' add up to 0"),
        (lambda d: d, {"replicates": "r"}, "whole names"),
        (lambda d: d, {"replicates": r"w|r\d"}, "include the full weight"),
        (lambda d: d, {"kind": "fay"}, "needs fay="),
        (lambda d: d, {"scale": 2}, "no other kind"),
        (lambda d: d, {"kind": "other", "scale": [1, 2]}, "each of the 6"),
    ],
)
def test_replicate_columns_are_checked(frame, change, keywords, message):
    with pytest.raises(ps.SurveyError, match=message):
        change(with_replicates(frame, 6)).survey.replicate_design(
            **{"weights": "w", "replicates": r"r\d", "kind": "sdr"} | keywords
        )
