"""Draw many samples from a plan, and estimate a total's variance by the library's own methods."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import SurveyError, SurveyWarning
from ..._limits import Limit
from ..._progress import progress
from ..._results.intervals import critical
from ..._types import Ints
from ..drawing.drawn import Drawn, draw_many
from .experiment import Experiment, read_methods
from .simulation_table import Simulation, measures, tabulate

MOST_ROWS = Limit("A simulation of variance methods", 1_000_000_000, "sampled units in all")


def simulate_total(
    experiment: Experiment,
    drawn: Callable[[Ints], Drawn],
    methods: str | Sequence[str] | None,
    options: dict[str, Any],
    reps: int,
    rng: np.random.Generator,
    level: float,
) -> Simulation:
    """Run the simulation that `SamplingPlan.simulate` documents, for a column."""
    spec, law = experiment.spec, experiment.spec.law
    default = ("yg", "ht", "jackknife") if spec.first.fixed_size else ("ht",)
    chosen = read_methods(default if methods is None else methods, options)
    MOST_ROWS.check(reps * np.ceil(law.pi.sum()), "Lower reps.")
    at_once = experiment.at_once(chosen)

    # An empty Poisson sample estimates the total, and its variance, as zero.
    empty = 0.0 if experiment.estimator == "ht" else np.nan
    estimates, (variances, points) = np.full(reps, empty), np.full((2, len(chosen), reps), empty)
    labels: list[tuple[str, str]] = []
    # The table measures what a method's warnings would only suspect.
    quiet = warnings.catch_warnings(action="ignore", category=SurveyWarning)
    with progress(reps, "Samples") as advance, quiet:
        for start in range(0, reps, at_once):
            sample, position = draw_many(law, min(at_once, reps - start), rng)
            if len(sample):
                labels = labels or experiment.check(drawn(position[sample == sample[0]]), chosen)
                y, at = experiment.y[position], start + np.unique(sample)
                result = experiment.stacked(sample, position, y)
                estimates[at] = result.params
                for k, method in enumerate(chosen):
                    if method.name == "bootstrap":
                        method = replace(method, options=method.options | {"seed": rng})
                    own = experiment.under(result, method, position)
                    variances[k, at] = experiment.variances(own, method, sample, position, y)
                    points[k, at] = critical(own.df, 1 - level)
            advance(min(at_once, reps - start))
    if not labels:
        raise SurveyError("Every sample was empty. Raise n or reps.")
    errors = estimates - experiment.y.sum()
    rows = [
        measures(errors, v, (v >= 0) & (errors**2 <= t**2 * v))
        for v, t in zip(variances, points, strict=True)
    ]
    return tabulate(rows, labels, [], level=level, reps=reps, exact=False)
