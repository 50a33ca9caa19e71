"""Conditioning on some counts, or on any event, against the plan's own support."""

import numpy as np
import pytest
from definitions import close
from planning.plan_helpers import as_dict, plan_of, population, towns

import pandas_survey as ps


def restricted(plan, meets):
    kept = {sample: p for sample, p in as_dict(plan).items() if meets(towns().loc[list(sample)])}
    return {sample: p / sum(kept.values()) for sample, p in kept.items()}


@pytest.mark.parametrize("scheme", ["srs", "tille", "systematic", "poisson"])
@pytest.mark.parametrize("options", [{}, {"strata": "region", "allocation": "equal"}])
def test_one_count_and_any_event(scheme, options):
    frame = towns().assign(third=list("uvwuvwuvw"))
    frame["cell"] = frame.region + frame.kind
    plan = plan_of(frame, scheme, **options)
    for by, level in (("third", "u"), ("cell", "sb")):
        marked = set(frame.index[frame[by] == level])
        expected = restricted(plan, lambda rows, marked=marked: len(marked & set(rows.index)) == 1)
        assert as_dict(plan.condition(by, {level: 1})) == pytest.approx(expected)

    def large(rows):
        return rows.z.sum() > 15

    assert as_dict(plan.condition(large)) == pytest.approx(restricted(plan, large))
    assert "given the event large" in " ".join(repr(plan.condition(large)).split())


def test_the_domain_expansion_estimator_of_section_5_4():
    frame = population(sizes=[12, 30, 58]).assign(y=np.random.default_rng(0).gamma(3, size=100))
    given = frame.survey.plan(20).condition("g", {0: 4})
    y, inside = frame.y[frame.g == 0], frame.g == 0
    strategy = given.strategy("expansion", domain=inside)
    close(strategy.variance("y"), 25 * 4 / 12 * 8 * y.var())  # equation 5.17
    close(strategy.bias("y"), (20 / 12 - 1) * y.sum())


def test_a_drawn_sample_must_meet_the_event():
    plan = plan_of(towns(), "sampford")
    sample = plan.draw(seed=1)
    level = sample.data.z.sum()
    given = sample.condition(lambda rows: rows.z.sum() >= level - 4)
    close(
        1 / given.weights,
        plan.condition(lambda rows: rows.z.sum() >= level - 4).pi[sample.data.index],
    )
    for call, message in [
        (lambda: sample.condition(lambda rows: rows.z.sum() > level), "does not meet"),
        (lambda: plan.condition(lambda rows: rows.z.sum()), "True or False"),
        (lambda: plan.condition(lambda rows: len(rows) > 9), "No sample"),
        (lambda: plan.condition("kind", {"b": 5}), "No sample"),
    ]:
        with pytest.raises(ps.SurveyError, match=message):
            call()
