"""What is taken out of a design must not pass for an estimate."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from definitions import close

import pandas_survey as ps


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d["y"].mean(),
        lambda d: (d["y"] > 15).sum(),
        lambda d: np.mean(d["y"].dropna()),
        lambda d: d["g"].value_counts(normalize=True),
        lambda d: d["y"].describe(),
        lambda d: d["y"].agg(["mean", "std"]),
        lambda d: d["y"].groupby(d["g"]).median(),
        lambda d: d[["x", "y"]].corr(),
        lambda d: d[["x", "y"]]["x"].quantile(0.3),
    ],
)
def test_statistics_of_a_column_warn_once_and_stay_those_of_pandas(frame, design, call):
    with pytest.warns(ps.SurveyWarning, match=r"unweighted.*design\.data") as said:
        close(call(design), call(frame))
    assert [each.category for each in said].count(ps.SurveyWarning) == 1


def test_a_column_is_otherwise_a_quiet_series(frame, design):
    column = pickle.loads(pickle.dumps(design["y"]))
    pd.testing.assert_series_equal(column, frame.y, check_series_type=False)
    assert (repr(column), column.max()) == (repr(frame.y), frame.y.max())
    derived = design.assign(z=column * 2)[design["g"].isin(["a"])].groupby(pd.qcut(column, 2))
    assert derived.mean("z").nobs == (frame.g == "a").sum()
    assert design.data["y"].mean() == frame.y.mean()


def test_statsmodels_is_refused_a_design(design):
    with pytest.raises(Exception, match="would ignore the weights"):
        smf.logit("hit ~ x", data=design)
