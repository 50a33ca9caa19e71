"""Limits are stated in one way, and listed in one table."""

import importlib
import pkgutil
from pathlib import Path

import pytest

import pandas_survey as ps
from pandas_survey._limits import Limit


def test_a_refusal_gives_the_need_the_limit_and_the_way_out():
    limit = Limit("A table", 2500, "cells")
    limit.check(2500, "Merge levels.")
    message = "A table needs 3,000 cells, and the limit is 2,500. Merge levels."
    with pytest.raises(ps.SurveyError, match=message):
        limit.check(3000, "Merge levels.")


def test_the_manual_lists_every_limit_and_no_other():
    names = (each.name for each in pkgutil.walk_packages(ps.__path__, "pandas_survey."))
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    limits = {(v.request, f"{v.most:,} {v.unit}") for v in values if isinstance(v, Limit)}
    page = (Path(__file__).parents[1] / "docs/limits.md").read_text("utf-8").replace("`", "")
    rows = [line.strip("| ").split(" | ") for line in page.splitlines() if line.startswith("| ")]
    assert {tuple(row[:2]) for row in rows[1:]} == limits
