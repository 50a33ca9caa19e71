"""Bounds that hold for every y. The worked examples check their values."""

import pytest
from planning.plan_helpers import plan_of, towns

import pandas_survey as ps

FRAME = towns()


def test_bounds_that_do_not_exist_are_refused():
    plan = plan_of(FRAME, "srs")
    with pytest.raises(ps.SurveyError, match="no upper bound"):
        plan.strategy("ht").mse_ratio_bounds(plan.strategy("ratio", x="x"))
    with pytest.raises(ps.SurveyError, match="bias but no variance"):
        plan.condition("kind", {"a": 1, "b": 3}).strategy("expansion").bias_ratio_bound()
    with pytest.raises(ps.SurveyError, match="Linearizing loses"):
        plan.strategy("ratio", x="x", method="linearized").bias_ratio_bound()
    for uncovered in (plan.strategy("hajek", by="kind"), plan_of(FRAME, "tille").strategy("ratio")):
        with pytest.raises(ps.SurveyError, match="cv bound holds for"):
            uncovered.bias_ratio_bound("cv")
