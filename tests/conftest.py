import os

# Set before numpy loads. The tests already use every core, and summaries follow the terminal.
os.environ |= {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "COLUMNS": "80"}

import pytest
from definitions import declare, survey

import pandas_survey  # noqa: F401


@pytest.fixture
def frame():
    return survey()


@pytest.fixture
def design(frame):
    return declare(frame)
