"""Sample sizes, against textbooks, R, and drawing."""

import numpy as np
import pandas as pd
import pytest

import pandas_survey as ps

AT_TWO = 0.0455002639  # the alpha at which Cochran's t = 2


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"proportion": 0.5, "margin": 0.05}, 385),
        ({"proportion": 0.5, "margin": 0.03}, 1068),
        # Cochran (1977), sections 4.4 and 4.6: 400 falls to 356 of 3,200, and 95 to 78 of 430.
        ({"proportion": 0.5, "margin": 0.05, "alpha": AT_TWO, "population": 3200}, 356),
        ({"sd": 85.6**0.5, "margin": 1.9, "alpha": AT_TWO, "population": 430}, 78),
        ({"sd": 10, "mean": 50, "cv": 0.01}, 400),
        ({"proportion": 0.5, "margin": 0.05, "deff": 2, "response_rate": 0.8}, 961),
        # R's power.prop.test gives 76.65 and 198.96.
        ({"proportion": (0.5, 0.75), "power": 0.9}, 77),
        ({"proportion": (0.1, 0.2), "power": 0.8}, 199),
        # 2 (1.960 + 0.842)^2 / 0.5^2 = 62.8, and 1.96^2 (3^2 + 4^2) = 96.04.
        ({"sd": 1, "mean": (0, 0.5), "power": 0.8}, 63),
        ({"sd": (3, 4), "margin": 1}, 97),
    ],
)
def test_known_answers(keywords, expected):
    assert ps.sample_size(**keywords) == expected


def test_drawing_that_many_gives_the_margin_and_the_power():
    rng = np.random.default_rng(0)
    n = ps.sample_size(proportion=0.3, margin=0.04, population=1500)
    assert np.mean(
        abs(rng.hypergeometric(450, 1050, n, 40_000) / n - 0.3) <= 0.04
    ) == pytest.approx(0.95, abs=0.007)
    n = ps.sample_size(proportion=(0.2, 0.3), power=0.8)
    a, b = rng.binomial(n, [[0.2], [0.3]], (2, 40_000)) / n
    z = (b - a) / np.sqrt((a + b) * (1 - (a + b) / 2) / n)
    assert np.mean(abs(z) > 1.96) == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"margin": 0.1}, "proportion="),
        ({"proportion": 0.5}, "exactly one"),
        ({"proportion": 50, "margin": 5}, r"\(0, 1\)"),
        ({"sd": 1, "cv": 0.1}, "mean="),
        ({"proportion": 0.5, "power": 0.8}, "pair"),
        ({"proportion": (0.5, 0.5), "power": 0.8}, "zero"),
        ({"proportion": 0.5, "margin": 0.01, "population": 99, "response_rate": 0.5}, "of 99"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.sample_size(**keywords)


def test_a_pilot_of_rows_gives_cochrans_formula():
    rows = pd.DataFrame({"y": np.random.default_rng(1).normal(50, 10, 60)})
    first = (rows.y.std() / (0.01 * rows.y.mean())) ** 2
    assert rows.survey.mean("y", fpc=900).sample_size(cv=0.01).item() == np.ceil(
        first / (1 + first / 900)
    )
    result = rows.assign(w=15.0).survey.mean("y", weights="w")
    assert result.sample_size(cv=0.01).item() == np.ceil(first)
    assert (
        result.sample_size(margin=result.conf_int(0.1).diff(axis=1)[1].item() / 2, alpha=0.1).item()
        == 60
    )


def test_a_pilot_of_clusters_gives_a_plan_of_that_precision():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"c": np.arange(30_000) // 20})
    frame["y"] = rng.normal(10, 1, 1500)[frame.c] + rng.normal(0, 2, 30_000)
    pilot = frame.survey.plan(300, clusters="c").within(5).draw(seed=1).mean("y")
    clusters = round(pilot.sample_size(cv=0.004).item() / 5)
    variance = frame.survey.plan(clusters, clusters="c").within(5).strategy("ht").variance("y")
    assert variance**0.5 / frame.y.sum() == pytest.approx(0.004, rel=0.08)
    with pytest.warns(ps.SurveyWarning, match="No number of PSUs"):
        assert pilot.sample_size(cv=0.001).isna().all()


def test_a_stratum_that_runs_out_stops_helping():
    rng = np.random.default_rng(0)
    y = np.r_[rng.normal(1000, 300, 200), rng.normal(10, 5, 3800)]
    frame = pd.DataFrame({"y": y, "s": np.repeat(["a", "b"], [200, 3800])})
    sample = frame.survey.plan({"a": 100, "b": 100}, strata="s").draw(seed=1)
    pilot, spread = sample.total("y"), sample.data.query("s == 'b'").y.var()
    wanted = pilot.bse.item() / 50
    # All of a, and the n of b at which N^2 (1/n - 1/N) s^2 is the variance wanted.
    expected = 200 + 1 / (wanted**2 / (3800**2 * spread) + 1 / 3800)
    assert pilot.sample_size(cv=pilot.cv.item() / 50).item() == np.ceil(expected)


def test_a_margin_in_points_is_refused():
    with pytest.raises(ps.SurveyError, match="give 0.03"):
        ps.sample_size(proportion=0.5, margin=5)
