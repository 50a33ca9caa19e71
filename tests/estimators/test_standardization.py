"""Direct standardization. Its variances are in test_every_estimator.py."""

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare

import pandas_survey as ps

SHARES = {"a": 0.2, "b": 0.3, "c": 0.5}


def test_it_follows_missing_values_and_keeps_the_domains_df(frame):
    design = declare(frame.assign(y=frame.y.mask(frame.z > 1), g=frame.g.mask(frame.z < -1.5)))
    result, known = design.mean("y", standardize={"g": SHARES}), design.dropna(["y", "g"])
    cells = known.groupby("g").mean("y").contrast(SHARES)
    close([result.params, result.bse], [cells.params, cells.bse])
    assert (result.df_resid, result.nobs) == (known.mean("y").df_resid, len(known))
    assert "standardized on g" in repr(result)


def test_crossed_columns_bins_and_series(frame):
    design = declare(frame.assign(bin=pd.cut(frame.x, [0, 4, 99])))
    counts = frame.groupby(["k", "g"]).w.sum()
    close(design.mean("y", standardize={("g", "k"): counts}).params, design.mean("y").params)
    typed = design.mean("y", standardize={"bin": {"(0, 4]": 1, "(4, 99]": 1}})
    close(typed.params, design.groupby("bin").mean("y").params.mean())


def test_an_empty_cell_is_nan_unless_its_share_is_zero(design):
    groups = design.query("g != 'c' or k == 'no'").groupby("k")
    with pytest.warns(ps.SurveyWarning, match="'yes'.*no row.* level of 'g'"):
        assert groups.mean("y", standardize={"g": SHARES}).params.isna().tolist() == [False, True]
    result = groups.mean("y", standardize={"g": SHARES | {"c": 0}}, method="jackknife")
    assert np.isfinite(result.bse).all()


@pytest.mark.parametrize(
    ("standard", "message"),
    [
        ({"g": {"a": 1, "b": 1}}, "lacks the level 'c' of 'g'"),
        ({"g": [1, 2, 3]}, "dict or a Series"),
        ({"g": SHARES | {"a": -1}}, "must be a number in"),
        (SHARES, "maps one column"),
        ({"gg": SHARES}, "no column 'gg'"),
    ],
)
def test_bad_standards(design, standard, message):
    with pytest.raises(ps.SurveyError, match=message):
        design.mean("y", standardize=standard)
