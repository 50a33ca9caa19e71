"""Reading and writing lists of samples."""

import pytest
from numpy.testing import assert_allclose
from planning.plan_helpers import (
    plan_of,
    towns,
)

import pandas_survey as ps


def test_listed_samples_may_differ_in_size_and_repeat():
    samples = [["q", "b"], ["h"], ["b", "q"], [], ["z"]]
    plan = ps.SamplingPlan.from_samples(towns(), samples, [0.1, 0.2, 0.3, 0.4, 0])
    assert plan.support()["sample"].tolist() == [(), ("q", "b"), ("h",)]
    assert_allclose(plan.support()["probability"], [0.4, 0.4, 0.2])
    assert_allclose(
        plan.joint_probabilities(["b", "q", "z"]), [[0.4, 0.4, 0], [0.4, 0.4, 0], [0] * 3]
    )
    assert "Never drawn: 6 units" in repr(plan)


@pytest.mark.parametrize(
    ("samples", "probabilities", "message"),
    [
        ([], None, "list of samples"),
        (["qb"], None, "list of samples"),
        ([["q", "nowhere"]], None, "not in the frame's index"),
        ([["q", "b"], ["h", "h"]], None, "twice in sample number 1"),
        ([["q"], ["b"]], [0.5, 0.4], "add up to 0.9"),
        ([["q"], ["b"]], [1.5, -0.5], "none negative"),
        ([[], []], None, "Every sample is empty"),
    ],
)
def test_bad_lists_of_samples_are_refused(samples, probabilities, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.SamplingPlan.from_samples(towns(), samples, probabilities)


def test_repeated_labels_matter_only_where_units_are_named():
    plan = plan_of(towns().set_axis([0, 1, 2] * 3), "tille")
    assert_allclose(plan.joint_probabilities(), plan_of(towns(), "tille").joint_probabilities())
    with pytest.raises(ps.SurveyError, match="reset_index"):
        plan.support()
