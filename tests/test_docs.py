"""Run every Python block of the docs and every example, and hold the docs to the code."""

import inspect
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from definitions import between_psus, close, survey

import pandas_survey as ps

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_prints_what_it_shows_and_links_to_what_exists(page, capsys):
    run(page)
    printed = capsys.readouterr().out
    assert all(shown in printed for shown in blocks(page, "text"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(example, capsys, tmp_path):
    runpy.run_path(example, run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed, re.I)
    assert len(list(tmp_path.glob("*.png"))) == example.read_text("utf-8").count("savefig")


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    classes = [each for name in ps.__all__ if inspect.isclass(each := getattr(ps, name))]
    members = [name for each in classes if not issubclass(each, Exception) for name in dir(each)]
    assert not [
        name
        for name in ps.__all__ + members
        if name[0] != "_" and not re.search(rf"`{name}\b", text)
    ]


@pytest.mark.parametrize(
    ("name", "weight", "prefix", "count", "factor"),
    [
        ("acs", "PWGTP", "PWGTP", 80, 4 / 80),
        ("cps", "PWWGT0", "PWWGT", 160, 4 / 160),
        ("ipums_usa", "PERWT", "REPWTP", 80, 4 / 80),
        ("ipums_cps", "ASECWT", "REPWTP", 160, 4 / 160),
        ("pisa", "W_FSTUWT", "W_FSTURWT", 80, 1 / 20),
    ],
)
def test_public_files_with_replicates(frame, name, weight, prefix, count, factor):
    weights = frame[["w"]].to_numpy() * np.random.default_rng(0).choice(
        [0.5, 1.5], (len(frame), count)
    )
    file = pd.DataFrame(weights, columns=[f"{prefix}{r + 1}" for r in range(count)]).assign(
        y=frame.y, **{weight: frame.w}
    )
    deviations = frame.y.to_numpy() @ weights / weights.sum(axis=0) - np.average(
        frame.y, weights=frame.w
    )
    close(
        run(ROOT / "docs/public-files.md")[name](file).mean("y").variance(),
        factor * deviations @ deviations,
    )


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("nhanes", ["SDMVSTRA", "SDMVPSU", "WTMEC2YR"]),
        ("ipums_nhis", ["STRATA", "PSU", "SAMPWEIGHT"]),
        ("brfss", ["_STSTR", "_PSU", "_LLCPWT"]),
    ],
)
def test_public_files_with_strata(name, columns):
    frame = survey()
    z = frame.w * (frame.y - np.average(frame.y, weights=frame.w)) / frame.w.sum()
    file = frame.rename(columns=dict(zip("scw", columns, strict=True)))
    close(
        run(ROOT / "docs/public-files.md")[name](file).mean("y").variance(), between_psus(frame, z)
    )


def test_recipes_for_nhanes_and_timss(frame, monkeypatch):
    recipes = run(ROOT / "docs/public-files.md")
    monkeypatch.setattr(
        pd, "read_sas", lambda *_, **__: pd.DataFrame({"x": [5.4e-79, 2], "t": "a"})
    )
    assert recipes["read_xpt"]("file.xpt").x.tolist() == [0, 2]

    file = frame.assign(SEQN=frame.index, SDMVSTRA=frame.s, SDMVPSU=frame.c, WTMEC2YR=frame.w)
    part = file.loc[file.z > 0, ["SEQN"]].assign(WTSAF2YR=2 * frame.w)
    expected = between_psus(frame, 2 * frame.w * frame.y * (frame.z > 0))
    close(recipes["subsample"](file, part).variance("y"), expected)
    cycles = recipes["pooled"]([file, file.assign(SDMVSTRA=file.s + "b")])
    close(cycles.variance("y"), between_psus(frame, frame.w * frame.y) / 2)

    pairs = frame.assign(c=frame.c % 2)
    for both in (True, False):
        students = pairs.assign(JKZONE=pairs.s, JKREP=pairs.c, TOTWGT=pairs.w)
        close(
            recipes["timss"](students, both).variance("y"), between_psus(pairs, pairs.w * pairs.y)
        )
