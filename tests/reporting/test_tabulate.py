"""Table 1: its numbers are the estimators', and its labels stay text."""

import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from definitions import close, declare, survey

import pandas_survey as ps

FRAME = survey(2, psus=[6] * 5, rows=(30, 50))
FRAME = FRAME.assign(x=FRAME.x.mask(FRAME.z > 1.5), code=FRAME.c % 3 + 1, rare=FRAME.z > 1.2)
DESIGN = declare(FRAME)
HOSTILE = ["=1+1", "<b>a&b</b>", "*5% | $x_1$ \\ ≥ α [1]"]


def test_the_numbers_are_those_of_the_estimators():
    table = DESIGN.tabulate(["y", "x", "k", "hit"], "g", statistic={"x": "median"}, show="spread")
    data, groups = table.data.set_index("variable"), DESIGN.groupby("g")
    for name, scale, call in [
        ("y", 1, lambda d: d.mean("y")),
        ("x", 1, lambda d: d.median("x")),
        ("k", 100, lambda d: d.proportion("k", "nchs")),
        ("hit", 100, lambda d: d.proportion("~ I(hit == 1)", "nchs")),
    ]:
        expected = pd.concat([call(d).summary_frame() for d in (groups, DESIGN)]).iloc[:, :4]
        close(data.loc[name, expected.columns], scale * expected)
    close(data.loc["y", "sd"][:3], groups.std("y").params)
    close(data.loc["x", ["q1", "q3"]][:3], groups.quantile("x", [0.25, 0.75]).params)
    close(data.loc["k", "n"], pd.crosstab(FRAME.g, FRAME.k, margins=True).iloc[:, :2])
    close(data.loc["x", "missing"][:3], FRAME.x.isna().groupby(FRAME.g).sum())
    tests = DESIGN.anova("y ~ g"), DESIGN.ranktest("x ~ g"), DESIGN.crosstab("g", "k").test()
    close(data.pvalue.groupby("variable").first()[["y", "x", "k"]], [t.pvalue for t in tests])
    close(DESIGN.tabulate("y", "k").data.pvalue[0], DESIGN.ttest("y ~ k").pvalue)


def test_the_cells():
    table = DESIGN.tabulate(
        ["x", "code"],
        by="hit",
        labels={"x": "Age", "hit": "Arm"},
        levels={"code": {3: "High", 1: "Low", 2: "Low"}, "hit": {1: "Treated", 0: "Control"}},
        show={"code": "ci"},
        decimals={"x": 2},
    )
    cells, mean = table.to_frame(), DESIGN.mean("x")
    assert cells.index.tolist() == [
        ("All, % (SE)", ""),
        *(("Age, mean (SE)", level) for level in ("", "Missing")),
        *(("code, % (95% CI)", level) for level in ("", "High", "Low")),
    ]
    assert list(cells.columns.unique("Arm")) == ["Overall", "Treated", "Control", "p-value"]
    shown = f"{mean.params.item():.2f} ({mean.bse.item():.2f})"
    assert cells["Overall"].iloc[1].tolist() == [f"{FRAME.x.count():,}", shown]
    assert cells["Treated", "n"].iloc[0] == str(FRAME.hit.sum())
    assert all(len(line) <= 80 for line in repr(table).splitlines())
    assert "p-values: t test of equal means (Age); Rao-Scott" in repr(table)


def test_unreliable_cells_are_suppressed_or_flagged():
    small = DESIGN.query("g == 'a' or x > 7")
    verdicts = small.groupby("g").proportion("rare").reliability().verdict.tolist()
    assert verdicts == ["present", "suppress", "suppress"]
    cells = {
        how: small.tabulate("rare", "g", unreliable=how, test=False, overall=False).to_frame()
        for how in ("suppress", "flag", "show")
    }
    hidden, flagged, shown = (each.iloc[1, 1::2].tolist() for each in cells.values())
    assert hidden == [shown[0], "*", "*"]
    assert flagged == [shown[0], shown[1] + "†", shown[2] + "†"]
    assert DESIGN.tabulate("z").data.verdict.item() == "present"  # a mean near zero


def test_groupby_missing_groups_imputations_and_no_groups():
    gappy = declare(FRAME.assign(k=FRAME.k.mask(FRAME.z > 1)))
    table = gappy.groupby(["k", "hit"])[["y", "g"]].tabulate()
    close(table.data.estimate[4], gappy.dropna("k").mean("y").params)
    assert f"{(FRAME.z > 1).sum()} rows without k, hit" in " ".join(repr(table).split())
    imputed = DESIGN.assign(y2=FRAME.y + 3 * FRAME.z).imputed({"v": ["y", "y2"]})
    imputed = imputed.assign(top=lambda d: d.v > 17)
    data = imputed.tabulate(["x", "g"], by="top").data
    close(data.std_err[:2], imputed.groupby("top").mean("x").bse)
    close(data.pvalue.iloc[-1], imputed.crosstab("top", "g").test().pvalue)
    assert DESIGN.tabulate(["y", "g"]).to_frame().shape == (6, 2)


@pytest.fixture(scope="module")
def hostile():
    rows = FRAME.assign(g=FRAME.g.map(dict(zip("abc", HOSTILE, strict=True))))
    design = declare(rows.assign(h=np.roll(rows.g, 1)))
    return design.tabulate(["h", "y"], "g", labels={"y": HOSTILE[2]}, title=HOSTILE[0])


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_labels_stay_text(hostile, engine, tmp_path):
    assert set(HOSTILE) <= set(
        ElementTree.fromstring(hostile.to_html().replace("<br>", "")).itertext()
    )
    assert hostile.to_csv().startswith("'=1+1")
    lines = [line for line in hostile.to_markdown().splitlines() if line.startswith("|")]
    assert {line.replace("\\|", "").count("|") for line in lines} == {11}
    assert "<b>" not in hostile.to_markdown()
    hostile.to_excel(tmp_path / "table.xlsx", engine=engine)
    sheet = openpyxl.load_workbook(tmp_path / "table.xlsx").active
    cells = [cell for row in sheet.iter_rows() for cell in row if cell.value]
    assert {cell.data_type for cell in cells} == {"s"}
    assert set(HOSTILE) <= {cell.value for cell in cells}


def test_latex_is_escaped(hostile):
    hostile.to_latex(text := io.StringIO())
    assert r"{*}5\% \textbar{} \$x\_1\$ \textbackslash{} $\ge$ $\alpha$ {[}1{]}" in text.getvalue()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(hostile, tmp_path):
    flagged = DESIGN.query("g == 'a' or x > 7").tabulate("rare", "g", unreliable="flag", test=False)
    body = hostile.to_latex() + flagged.to_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(start + body + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"labels": {"yy": "Y"}}, "labels= names 'yy'.*Did you mean 'y'"),
        ({"levels": {"g": {"a": "A"}}}, "levels= lacks 'b', 'c'"),
        ({"statistic": {"g": "mean"}}, "needs numbers"),
        ({"statistic": {"y": "percent"}}, "limit is 200"),
        ({"show": "sd"}, "'spread'"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ps.SurveyError, match=message):
        DESIGN.tabulate(["y", "g"], **keywords)
