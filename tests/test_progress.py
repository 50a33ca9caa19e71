"""The progress bar."""

import io

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("quiet", "terminal", "shown"), [(0, True, True), (0, False, False), (1e9, True, False)]
)
def test_only_a_long_run_in_a_terminal_shows_a_bar(monkeypatch, quiet, terminal, shown):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("pandas_survey._progress.QUIET_SECONDS", quiet)
    monkeypatch.setattr("sys.stderr", screen)
    pd.DataFrame({"y": range(30)}).survey.plan(5).simulate("y", reps=20)
    assert "20/20" in screen.getvalue() if shown else not screen.getvalue()
