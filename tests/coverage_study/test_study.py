"""The coverage study in a quick form, whose limits allow for its larger Monte Carlo error."""

import pytest
from coverage_study.scenarios import ROWS
from coverage_study.study import PAGE, batches, faults, run

SAMPLES = 100


@pytest.mark.study
@pytest.mark.parametrize("rows", list(batches()), ids=lambda rows: rows[0].estimator)
def test_variances_intervals_and_tests_hold(rows):
    assert not [f for row, found in run(rows, SAMPLES).items() for f in faults(row, found)]


def test_the_manual_has_every_row():
    shown = [line.split(" | ")[1:3] for line in PAGE.read_text("utf-8").splitlines()]
    assert [cells for cells in shown if len(cells) == 2][1:] == [
        [r.estimator, r.method] for r in ROWS
    ]
