"""The package as a whole: its surface, its layers and what importing it costs."""

import ast
import importlib.util
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import pandas_survey as ps
import pandas_survey.dask
from pandas_survey._accessor import SurveyAccessor

ROOT = Path(ps.__file__).parent
# Each may import only those before it.
LAYERS = [
    *("_types", "_planning_types"),
    *("_chunks", "_errors", "_limits", "_progress", "_columns"),
    *("_terms", "_structure", "_variance"),
    *(
        "_results",
        "_weighting",
        "_estimators",
        "_models",
        "_design",
        "_formula_api",
        "_planning",
        "_dask",
    ),
    *("datasets", "__init__", "_accessor", "dask"),
]


def imports(path):
    package = ".".join(["pandas_survey", *path.relative_to(ROOT).parts[:-1]])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield importlib.util.resolve_name("." * node.level + (node.module or ""), package)


def test_imports_run_one_way():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            top, inner, *_ = [*name.split("."), "__init__"]
            if top == "pandas_survey":
                assert LAYERS.index(inner) <= LAYERS.index(layer), f"{path.name} imports {name}"
            assert top != "patsy" or layer == "_terms"


def run(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_heavy_libraries_load_on_first_use():
    loaded = (
        "print(sorted({'scipy', 'statsmodels', 'patsy', 'matplotlib', 'dask'} & set(sys.modules)))"
    )
    estimate = "ps.datasets.downtime().survey.mean('y_a', fpc=900).summary_frame()"
    assert run(f"import sys, pandas_survey as ps; {loaded}; {estimate}; {loaded}").split() == [
        "[]",
        "['scipy']",
    ]


def test_a_missing_extra_names_the_install_command():
    code = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "dask"]))
import pandas_survey as ps
result = ps.datasets.downtime().survey.mean("y_a", fpc=900)
for attempt in (result.plot, lambda: __import__("pandas_survey.dask")):
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    first, second = run(code).splitlines()
    assert 'pip install "pandas-survey[plot]"' in first
    assert 'pip install "pandas-survey[dask]"' in second


def public_functions():
    roots = [getattr(ps, name) for name in ps.__all__] + [ps.dask.DaskSurveyDesign, SurveyAccessor]
    for root in roots:
        members = inspect.getmembers(root) if inspect.isclass(root) else [(root.__name__, root)]
        yield from (
            each
            for name, each in members
            if inspect.isroutine(each)
            and name[0] != "_"
            and "pandas_survey" in str(getattr(each, "__module__", ""))
        )


@pytest.mark.parametrize(
    "function", list(dict.fromkeys(public_functions())), ids=lambda f: f.__qualname__
)
def test_every_parameter_is_documented(function):
    text = inspect.getdoc(function)
    assert "Returns\n---" in text
    listed = {
        word.strip("*,")
        for line in text.splitlines()
        if line[:1].strip()
        for word in line.split(" : ")[0].split()
    }
    assert set(inspect.signature(function).parameters) - {"self"} <= listed
