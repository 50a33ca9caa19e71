"""The choices that an editor offers are the ones that the code takes."""

from typing import get_args

from pandas_survey._planning.assessment.simulation_table import TITLES
from pandas_survey._planning.assessment.strategies.catalogue import CATALOGUE
from pandas_survey._planning.laws.specification import SCHEME_TITLES
from pandas_survey._planning_types import EstimatorName, SchemeName, SimulatedMeasure


def test_each_table_has_an_entry_for_every_choice():
    assert tuple(CATALOGUE) == get_args(EstimatorName)
    assert tuple(SCHEME_TITLES) == (*get_args(SchemeName), "listed")
    assert tuple(TITLES) == get_args(SimulatedMeasure)
