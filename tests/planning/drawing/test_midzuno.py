"""The ratio estimator and its unbiased variances on a Midzuno sample."""

import pytest
from planning.drawing.drawn_helpers import FRAME, larger
from planning.plan_helpers import plan_of

import pandas_survey as ps


@pytest.mark.parametrize(
    ("options", "alpha"), [({"method": "rao_vijayan"}, 0), ({"method": "v_alpha", "alpha": 40}, 40)]
)
def test_midzuno_variances_of_a_drawn_sample(options, alpha):
    plan = plan_of(FRAME, "midzuno")
    design, table = plan.draw(2), plan.v_alpha().estimates("y", alpha)
    expected = dict(zip(table["sample"], table["variance"], strict=True))[tuple(design.data.index)]
    total = design.ratio_estimate("y", "x", totals=FRAME.x.sum(), **options)
    assert total.variance().item() == pytest.approx(expected)
    mean = design.ratio_estimate("y", "x", means=FRAME.x.mean(), **options)
    assert mean.variance().item() == pytest.approx(expected / 81)


def test_the_midzuno_ratio_estimate_is_the_one_those_variances_belong_to():
    design = plan_of(FRAME, "midzuno").draw(2)
    result = design.ratio_estimate("y", "x", totals=FRAME.x.sum())
    assert result.params.item() == pytest.approx(
        FRAME.x.sum() * design.data["y"].sum() / design.data["x"].sum()
    )


def test_rao_vijayan_on_a_frame_far_too_large_to_list():
    """With equal sizes it is the textbook variance of simple random sampling."""
    design = plan_of(larger(5000).assign(x=3), "midzuno", 200).draw(0)
    result = design.ratio_estimate("y", "x", totals=15_000, method="rao_vijayan")
    assert result.variance().item() == pytest.approx(
        5000 * 4800 / 200 * design.data["y"].var(), rel=1e-8
    )


@pytest.mark.parametrize(
    ("scheme", "x", "method", "message"),
    [
        ("tille", "x", "rao_vijayan", "midzuno"),
        ("midzuno", "z", "rao_vijayan", "plan's size"),
        ("midzuno", "x", "v_alpha", "needs alpha="),
    ],
)
def test_midzuno_variances_are_refused_elsewhere(scheme, x, method, message):
    with pytest.raises(ps.SurveyError, match=message):
        plan_of(FRAME, scheme).draw(0).ratio_estimate("y", x, totals=100, method=method)
