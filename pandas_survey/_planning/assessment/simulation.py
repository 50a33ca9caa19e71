"""Draw many samples from a plan, and estimate their variances by the library's own methods.

A batch of samples is one design, in which each sample has its own strata and is its own domain.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..._columns.labels import cross
from ..._design.design import SurveyDesign
from ..._design.drawn import drawn_design
from ..._errors import (
    SurveyError,
    SurveyWarning,
    check_choice,
    check_number,
    generator,
    whole_number,
)
from ..._limits import Limit
from ..._planning_types import (
    SimulatedEstimator,
    SimulatedLonelyRule,
    UnitValues,
)
from ..._progress import progress
from ..._results.intervals import critical
from ..._results.result import SurveyResult
from ..._structure.joint import APPROXIMATIONS, Moments
from ..._types import Floats, Ints, Seed, VarianceMethod
from ..._variance.methods import METHODS, Method
from ..drawing.drawn import Drawn, draw_many
from ..drawing.joint import best_joint
from ..drawing.midzuno import is_size, sample_variance
from ..inputs import unit_values
from ..laws.specification import Specification
from .simulation_table import Simulation, tabulate

ROWS_AT_ONCE = 100_000
PAIRS_AT_ONCE = 4_000_000
MOST_ROWS = Limit("A simulation of variance methods", 1_000_000_000, "sampled units in all")
MIDZUNO_METHODS = ("rao_vijayan", "v_alpha")


def read_methods(methods: str | Sequence[str], options: dict[str, Any]) -> list[Method]:
    """Give each method the options that it takes, once for each value of a list."""
    found, unused = [], set(options)
    for name in [methods] if isinstance(methods, str) else methods:
        check_choice("methods", name, METHODS)
        takes = [key for key in options if key in (METHODS[name].__kwdefaults__ or {})]
        values = (
            options[key] if isinstance(options[key], list | tuple) else [options[key]]
            for key in takes
        )
        found += [
            Method(name, dict(zip(takes, each, strict=True))) for each in itertools.product(*values)
        ]
        unused -= set(takes)
    if unused or not found:
        raise SurveyError(
            f"None of the methods {methods!r} takes {sorted(unused)}. Name one that does."
        )
    for method in found:
        if method.options.get("joint") is not None:
            check_choice("joint", method.options["joint"], (*APPROXIMATIONS, "poisson"))
        if method.options.get("center") == "mean":
            raise SurveyError('center="mean" cannot be simulated. Use "stratum" or "estimate".')
    return found


@dataclass(frozen=True)
class Experiment:
    """A plan and an estimator of the total of "y", with y and x for every unit of the frame."""

    spec: Specification
    units: pd.DataFrame  # "y", then each x
    estimator: SimulatedEstimator
    separate: bool
    options: dict[str, Any]

    def estimate(self, design: Any, samples: Ints | None, strata: pd.Index | None) -> SurveyResult:
        """Estimate from one drawn design, or from a groupby of stacked samples."""
        if self.estimator == "ht":
            return design.ht_total("y", **self.options)
        x = self.units.iloc[:, 1:]
        totals: Any = x.sum().to_dict()
        if self.separate:
            totals = x.groupby(self.spec.law.strata).sum().set_axis(strata)
        if samples is not None and self.separate:
            # A stacked stratum is labelled by its sample, and so is the group before it.
            totals = pd.concat(dict.fromkeys(zip(samples, samples, strict=True), totals))
        elif samples is not None:
            totals = pd.DataFrame(totals, samples)
        estimator = (
            design.ratio_estimate if self.estimator == "ratio" else design.regression_estimate
        )
        return estimator(
            "y", list(x.columns), totals=totals, separate=self.separate, **self.options
        )

    def single(self, drawn: Drawn, lonely: str) -> SurveyResult:
        """Estimate from one sample, exactly as a user would."""
        design = drawn.design(self.units.take(drawn.position), lonely, None)
        groups = self.spec.independent_groups
        return self.estimate(design, None, None if groups is None else groups.labels)

    def stacked(self, sample: Ints, position: Ints, lonely: str) -> SurveyResult:
        """Estimate from all samples of a batch at once."""
        law, rows = self.spec.law, self.units.take(position).reset_index(drop=True)
        count = int(law.strata.max()) + 1
        stratum, (owner, own) = cross(
            [sample, law.strata[position]], [int(sample.max()) + 1, count]
        )
        moments = Moments.of(law.pi, law.strata, count)
        if self.estimator == "ratio" and is_size(self.spec, position, rows.iloc[:, 1].to_numpy()):
            rows = rows.mul(law.pi[position] / law.pi.mean(), axis=0)  # as in a drawn sample
        design: SurveyDesign = drawn_design(
            rows,
            strata=(stratum, pd.MultiIndex.from_arrays([owner, own], names=["sample", "stratum"])),
            pi=law.pi[position],
            joint=best_joint(law, position, stratum),
            random_size=not law.fixed_size,
            population_pi=Moments(*(each[own] for each in moments)),
            provenance=None,
            lonely=lonely,
        )
        return self.estimate(design.groupby(sample), np.unique(sample), pd.RangeIndex(count))

    def midzuno_variances(self, method: Method, sample: Ints, position: Ints) -> Floats:
        """Compute Rao and Vijayan's estimator, or v_alpha, one sample at a time."""
        y, x = self.units.to_numpy().T
        alpha = method.options.get("alpha")
        return np.array(
            [
                sample_variance(self.spec, each, y[each], x[each], x.sum(), method.name, alpha)
                for each in np.split(position, np.flatnonzero(np.diff(sample)) + 1)
            ]
        )


def _experiment(
    spec: Specification,
    y: UnitValues,
    estimator: SimulatedEstimator,
    x: UnitValues | Sequence[UnitValues] | None,
    separate: bool,
    df: float | None,
) -> Experiment:
    check_choice("estimator", estimator, get_args(SimulatedEstimator))
    units = {"y": unit_values(spec.frame, y, "y")}
    if estimator == "ht" and (x is not None or separate):
        raise SurveyError('x= and separate= belong to estimator="ratio" or "regression".')
    if estimator != "ht":
        if (x := spec.size if x is None else x) is None:
            raise SurveyError(f"estimator={estimator!r} needs x=, since the plan has no size.")
        units |= {
            f"x{k}": unit_values(spec.frame, each, "x")
            for k, each in enumerate(x if isinstance(x, list) else [x])
        }
    return Experiment(spec, pd.DataFrame(units), estimator, separate, {"df": df})


def simulate(
    spec: Specification,
    drawn: Callable[[Ints], Drawn],
    y: UnitValues,
    methods: VarianceMethod | Sequence[VarianceMethod] | None,
    reps: int,
    seed: Seed,
    estimator: SimulatedEstimator,
    x: UnitValues | Sequence[UnitValues] | None,
    separate: bool,
    level: float,
    df: float | None,
    lonely: SimulatedLonelyRule,
    options: dict[str, Any],
) -> Simulation:
    """Run the simulation that `SamplingPlan.simulate` documents."""
    law, rng, reps = spec.law, generator(seed), whole_number(reps, "reps", 2)
    alpha = 1 - check_number("level", level, 0, 1)
    check_choice("lonely", lonely, get_args(SimulatedLonelyRule))
    experiment = _experiment(spec, y, estimator, x, separate, df)
    default = ("yg", "ht", "jackknife") if law.fixed_size else ("ht",)
    chosen = read_methods(default if methods is None else methods, options)
    n = int(np.ceil(law.pi.sum()))
    MOST_ROWS.check(reps * n, "Lower reps.")
    at_once = max(
        1,
        min(
            ROWS_AT_ONCE // n, PAIRS_AT_ONCE // (n * int(np.bincount(law.strata, law.pi).max() + 1))
        ),
    )
    if any(method.name == "brr" for method in chosen):
        at_once = max(1, min(at_once, 500 // n))

    # An empty Poisson sample estimates the total, and its variance, as zero.
    empty = 0.0 if estimator == "ht" else np.nan
    estimates, variances, critical_values = (
        np.full(reps, empty),
        *np.full((2, len(chosen), reps), empty),
    )
    labels: list[tuple[str, str]] = []
    with progress(reps, "Samples") as advance:
        for start in range(0, reps, at_once):
            sample, position = draw_many(law, min(at_once, reps - start), rng)
            if len(sample):
                # The table measures what a method's warnings would only suspect.
                with warnings.catch_warnings(action="ignore", category=SurveyWarning):
                    labels = labels or _check_on_one_sample(
                        experiment, drawn(position[sample == sample[0]]), chosen, lonely
                    )
                    result = experiment.stacked(sample, position, lonely)
                    at = start + np.unique(sample)
                    estimates[at] = result.params
                    for k, method in enumerate(chosen):
                        if method.name == "bootstrap":
                            method = Method(method.name, method.options | {"seed": rng})
                        uncertainty = result._uncertainty.under(method)
                        own = method.name in MIDZUNO_METHODS
                        variances[k, at] = (
                            experiment.midzuno_variances(method, sample, position)
                            if own
                            else uncertainty.variances
                        )
                        critical_values[k, at] = critical(uncertainty.df, alpha)
            advance(min(at_once, reps - start))
    if not labels:
        raise SurveyError("Every sample was empty. Raise n or reps.")
    return tabulate(
        estimates - experiment.units["y"].sum(), variances, critical_values, labels, level
    )


def _check_on_one_sample(
    experiment: Experiment, drawn: Drawn, methods: list[Method], lonely: str
) -> list[tuple[str, str]]:
    """Try one sample on its own, so that errors name the frame's strata; label the methods."""
    result, labels = experiment.single(drawn, lonely), []
    own = result._uncertainty.root.estimate.sampling.joint
    for method in methods:
        result._uncertainty.under(method).root.covariance  # noqa: B018
        options = dict(method.options)
        joint = options.pop("joint", None) or (own if isinstance(own, str) else "exact")
        listed = ", ".join(f"{key}={value}" for key, value in options.items())
        labels.append(
            (
                f"{method.name}({listed})" if listed else method.name,
                joint * (method.name in ("ht", "yg")),
            )
        )
    return labels
