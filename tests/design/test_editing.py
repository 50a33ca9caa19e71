"""Verbs that change columns, and looking at a domain's rows."""

import numpy as np
import pandas as pd
import pytest
from definitions import close, declare, survey

import pandas_survey as ps

ROWS = survey().assign(n=lambda d: (d.index % 4 * 1.0).where(d.index % 5 > 0))
DESIGN = declare(ROWS)


@pytest.mark.parametrize(
    "verb",
    [
        lambda d: d.rename(columns={"x": "age", "w": "weight"}),
        lambda d: d.rename(lambda name: name + "_" * (name == "x"), axis=1),
        lambda d: d.drop(columns=["x", "s"]),
        lambda d: d.drop(["x", "none"], axis=1, errors="ignore"),
        lambda d: d.dropna(subset="n").astype({"n": int, "s": "category"}),
        lambda d: d.fillna(0),
        lambda d: d.fillna({"n": 9}),
        lambda d: d.replace({"n": {3: 2}, "g": {"a": "z"}}),
        lambda d: d.replace({"n": 3}, np.nan),
        lambda d: d.replace({"yes": "y", "no": "n"}),
        lambda d: d.replace("^ye", "", regex=True),
        lambda d: d.loc[d.x > 3],
        lambda d: d.loc[lambda rows: rows.x > 3, :],
    ],
)
def test_verbs_act_as_in_pandas_and_keep_the_design(verb):
    before = ROWS.copy()
    design, expected = verb(DESIGN.query("z > -1")), verb(ROWS.query("z > -1"))
    pd.testing.assert_frame_equal(design.data, expected)
    close(design.mean("y").bse, DESIGN[ROWS.index.isin(expected.index)].mean("y").bse)
    assert (design.shape, list(design), "y" in design) == (expected.shape, list(expected), True)
    pd.testing.assert_frame_equal(design.head(3), expected.head(3), check_categorical=False)
    pd.testing.assert_series_equal(design.dtypes, expected.dtypes)
    pd.testing.assert_frame_equal(DESIGN.data, before)


def test_a_declared_value_never_changes():
    assert DESIGN.replace(1, 99).data.c.equals(ROWS.c)
    assert (DESIGN.replace(1, 99).data.hit == 99).any()
    for verb in (lambda d: d.replace({"c": {1: 2}}), lambda d: d.astype({"w": int})):
        with pytest.raises(ps.SurveyError, match="which the design has read"):
            verb(DESIGN)
    renamed = DESIGN.rename(columns={"w": "weight"})
    assert "weights='weight'" in repr(renamed)
    assert "weight" not in renamed.mean().params


def test_loc_takes_columns_out():
    assert DESIGN.loc[ROWS.x > 3, "y"].tolist() == ROWS.y[ROWS.x > 3].tolist()
    assert list(DESIGN.loc[:, "x":"y"]) == ["x", "z", "y"]
    assert DESIGN.query("x > 99")


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 3 brought pd.col")
def test_pd_col():
    design = DESIGN[pd.col("x") > 3].assign(u=pd.col("y") * 2).loc[pd.col("u") > 30]
    expected = DESIGN.query("x > 3 and y > 15").groupby(ROWS.z > 0).mean("y")
    close(design.groupby(pd.col("z") > 0).mean("u").bse, 2 * expected.bse)
    with pytest.raises(ps.SurveyError, match="cannot be evaluated"):
        DESIGN[pd.col("none") > 3]
