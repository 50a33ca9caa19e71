"""Results as pandas objects and files."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
from definitions import close, declare

import pandas_survey as ps

RISKY = {"a": "=1+1", "b": "@x_y & <z>", "c": "#N/A"}


@pytest.fixture
def means(frame):
    return (
        declare(frame.assign(**{"-g": frame.g.map(RISKY), "y": -frame.y})).groupby("-g").mean("y")
    )


def test_frames(means):
    pd.testing.assert_frame_equal(means.round(2), means.to_frame().round(2))
    pd.testing.assert_frame_equal(round(means, 2), means.summary_frame().round(2))
    assert list(means.reset_index())[:3] == ["-g", "term", "estimate"]


def test_loc_gives_a_result_with_its_covariance(design):
    shares = design.groupby("g").proportion("k")
    for key in ("b", ["a", "c"], (slice(None), "k[yes]"), shares.params > 0.5):
        pd.testing.assert_series_equal(shares.loc[key].bse, shares.bse.loc[key])
    close(shares.loc[["a", "c"]].cov_params(), shares.cov_params().loc[["a", "c"], ["a", "c"]])
    close(shares.loc["b", "k[no]"].summary_frame(), shares.summary_frame().loc["b", "k[no]"])
    with pytest.raises(ps.SurveyError, match="finds no row"):
        shares.loc["b", "estimate"]


def test_unstack_keeps_the_order_of_categories(frame):
    order = ["c", "a", "b"]
    design = declare(frame.assign(g=pd.Categorical(frame.g, order), n=frame.c * 3))
    assert list(design.groupby("k").proportion("g").unstack()) == [f"g[{each}]" for each in order]
    assert list(design.groupby("k").total("~ C(n)").params.unstack())[:2] == ["C(n)[0]", "C(n)[3]"]
    wide = design.groupby(["k", "g"])["y"].mean().unstack()
    assert (list(wide.index), list(wide)) == (["no", "yes"], order)


def test_csv_keeps_text_as_text_and_numbers_as_numbers(means):
    head, *rows = csv.reader(io.StringIO(means.to_csv()))
    assert [head[0], *(row[0] for row in rows)] == ["'-g", "#N/A", "'=1+1", "'@x_y & <z>"]
    close([float(row[2]) for row in rows], means.params, 1e-15)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_excel_keeps_text_as_text(means, engine, tmp_path):
    means.to_excel(tmp_path / "a.xlsx", engine=engine)
    with pd.ExcelWriter(tmp_path / "b.xlsx", engine=engine) as writer:
        means.to_excel(writer, sheet_name="Means")
    for name in "ab":
        sheet = openpyxl.load_workbook(tmp_path / f"{name}.xlsx").active
        assert {(cell.value, cell.data_type) for cell in sheet["A"]} == {
            (text, "s") for text in ("-g", *RISKY.values())
        }
        close([cell.value for cell in sheet["C"][1:]], means.params)


def test_latex_is_escaped(means):
    text = means.to_latex(columns=["estimate", "std_err"], float_format="%.2f")
    assert r"@x\_y \& \textless{}z\textgreater{}" in text
    assert r"std\_err" in text
    assert "ci" not in text
