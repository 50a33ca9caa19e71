"""Two-way tables and t tests."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from definitions import close, declare

import pandas_survey as ps


def test_a_table_with_empty_cells_still_has_its_test(frame):
    frame["k"] = frame.k.mask(frame.g == "b", "yes").astype(
        pd.CategoricalDtype(["yes", "maybe", "no"])
    )
    table = declare(frame).crosstab("g", "k")
    expected = pd.crosstab(frame.g, frame.k, frame.w, aggfunc="sum", dropna=False).fillna(0)
    close(table.table(), expected)
    assert list(table.table("std_err").columns) == ["yes", "maybe", "no"]
    plain = declare(frame.assign(k=frame.k.astype(str))).crosstab("k", "g", "all").test()
    close(list(vars(table.test()).values())[:4], list(vars(plain).values())[:4])
    assert 0 < plain.pvalue < 0.05


def test_rao_scott_is_pearsons_test_under_simple_random_sampling():
    counts = np.array([[30, 60], [20, 40], [10, 21]]) * 50
    row, column = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    test = (
        pd.DataFrame({"r": row, "c": column, "w": 3})
        .survey.design(weights="w")
        .crosstab("r", "c")
        .test()
    )
    close([test.statistic, test.df_num], [scipy.stats.chi2_contingency(counts)[0] / 2, 2], 0.02)


def test_tests_by_group_equal_tests_by_query(design):
    grouped, alone = design.groupby("hit"), design.query("hit == 1")
    close(grouped.crosstab("g", "k").test().pvalue[1], alone.crosstab("g", "k").test().pvalue)
    close(
        grouped.crosstab("g", "k", "columns").table().loc[1],
        alone.crosstab("g", "k", "columns").table(),
    )
    close(grouped.ttest("y ~ k").pvalue[1], alone.ttest("y ~ k").pvalue)


def test_one_sample_t_test_agrees_with_the_interval(design):
    lower = design.mean("y").conf_int().iloc[0, 0]
    for y in ("y", "y ~ 1"):
        close([design.ttest(y, lower).pvalue, design.ttest(y).df], [0.05, 12])
    with pytest.raises(ps.SurveyError, match="two groups, but 'g' has 3"):
        design.ttest("y ~ g")
    assert design.query("g != 'a'").ttest("y ~ g").params.index[0] == "y: c - b"


@pytest.mark.parametrize("normalize", [False, "all", "index", "columns"])
def test_margins_and_counts_are_those_of_pandas(frame, normalize):
    rows = frame.assign(k=frame.k.mask(frame.z > 1))
    result = declare(rows).crosstab("g", "k", normalize, margins=True)
    known = rows.dropna()
    expected = pd.crosstab(
        known.g, known.k, known.w, aggfunc="sum", margins=True, normalize=normalize
    )
    assert [*result.table().index, *result.table()] == [*expected.index, *expected]
    close(result.table(), expected)
    counts = pd.crosstab(known.g, known.k, margins=True).loc[expected.index, expected.columns]
    close(result.summary_frame()["count"], counts.to_numpy().ravel()[: len(result.params)])
    close(result.test().pvalue, declare(rows).crosstab("g", "k").test().pvalue)
    grouped = declare(rows).groupby("hit").crosstab("g", "k", normalize, margins=True)
    close(
        grouped.table().loc[1],
        declare(rows).query("hit == 1").crosstab("g", "k", normalize, margins=True).table(),
    )
