"""SamplingPlan: a way to sample from a frame."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from .._columns.lookup import snapshot
from .._design.design import SurveyDesign
from .._errors import (
    SurveyError,
    SurveyWarning,
    check_choice,
    check_number,
    generator,
    whole_number,
)
from .._limits import Limit
from .._planning_types import (
    Allocation,
    BiasCorrection,
    EstimatorName,
    GroupCounts,
    MomentMethod,
    Probabilities,
    SampleSize,
    SchemeName,
    SimulatedEstimator,
    SimulatedLonelyRule,
    UnitLabels,
    UnitValues,
    WeightFunction,
)
from .._results.result import SurveyResult
from .._types import Column, Columns, Ints, JointFormula, LonelyRule, Seed, VarianceMethod
from .assessment.any_estimator import simulate_function
from .assessment.experiment import Experiment, read_methods
from .assessment.nonnegative.v_alpha import VAlpha
from .assessment.ratio_bounds import VarianceBounds
from .assessment.simulation import simulate_total
from .assessment.simulation_table import Simulation
from .assessment.strategies.declare import strategy
from .assessment.strategies.strategy import Strategy
from .assessment.variance_bias import VarianceMean
from .drawing.drawn import Drawn, draw_many
from .drawing.formulas import approximate_joint
from .inputs import counts_by_group, grouping, locate, refuse_excess
from .laws import describe
from .laws.conditions import given_counts, given_event
from .laws.multistage import Multistage
from .laws.specification import Declared, Specification
from .laws.support import read_support, write_support
from .stages import last_stage, read_stage, with_stage

MOST_JOINT_UNITS = Limit("A plan's matrix of joint probabilities", 10_000, "units")


@dataclass(frozen=True, eq=False, repr=False)
class SamplingPlan:
    """A way to sample from a frame, which knows the probability of every unit and pair.

    Make one with ``frame.survey.plan(...)`` or `SamplingPlan.from_samples`.
    """

    __module__ = "pandas_survey"

    _spec: Specification

    @classmethod
    def from_samples(
        cls,
        frame: pd.DataFrame,
        samples: Iterable[UnitLabels],
        probabilities: Probabilities | None = None,
    ) -> SamplingPlan:
        """Declare a plan by listing its samples.

        Parameters
        ----------
        frame : DataFrame
            The population, with a unique index.
        samples : iterable of iterables
            Each sample as labels of the frame's index. Sizes may differ.
        probabilities : array-like, optional
            One for each sample, in the same order and adding up to 1. Equal by default.

        Returns
        -------
        SamplingPlan
        """
        law = read_support(frame.index, samples, probabilities)
        return cls(Specification(snapshot(frame), law, (Declared("listed"),)))

    @property
    def pi(self) -> pd.Series:
        """The inclusion probability of each unit of the frame."""
        return pd.Series(self._spec.law.pi.copy(), index=self._spec.frame.index.copy(), name="pi")

    def joint_probabilities(
        self, units: UnitLabels | None = None, joint: JointFormula | None = None
    ) -> pd.DataFrame:
        """Give the probability that each pair of units is drawn together.

        Parameters
        ----------
        units : list of index labels, optional
            The units wanted, at most 10,000. By default the whole frame.
        joint : str, optional
            A formula, such as ``"overton"``, in place of the first stage's own values. One that
            needs a sum over the sample takes its expectation.

        Returns
        -------
        DataFrame
            Symmetric, with `pi` on the diagonal. The values are exact, except for large frames
            under random-order systematic sampling: ``attrs["source"]`` says which.
        """
        index = self._spec.frame.index
        positions = np.arange(len(index)) if units is None else locate(index, units, "units")
        MOST_JOINT_UNITS.check(
            len(positions), "Name fewer with units=; draw() needs no such matrix."
        )
        if len(np.unique(positions)) < len(positions):
            raise SurveyError("units names a unit more than once. List each once.")
        labels = index[positions]
        law, source = self._spec.law, self._spec.law.joint
        if joint is not None:
            formula = partial(approximate_joint, self._spec.first, joint)
            source = partial(law.joint, first=formula) if isinstance(law, Multistage) else formula
        matrix = pd.DataFrame(source(positions), index=labels, columns=labels, copy=False)
        matrix.attrs["source"] = joint or describe.pairs_source(law.exact_pairs)
        return matrix

    def within(
        self,
        n: SampleSize,
        *,
        size: Column | None = None,
        strata: Columns | None = None,
        clusters: Columns | None = None,
        scheme: SchemeName | None = None,
        order_by: Columns | None = None,
        allocation: Allocation | None = None,
        allocate_by: Column | None = None,
    ) -> SamplingPlan:
        """Add a stage, which samples within each cluster that the last one draws.

        Parameters
        ----------
        n : int or mapping
            The sample size in each cluster; with `strata`, perhaps in each of its strata. Where
            there are fewer units, all are taken.
        size, strata, clusters, scheme, order_by, allocation, allocate_by : optional
            As in `plan`, within each cluster. The scheme must be of fixed size.

        Returns
        -------
        SamplingPlan
        """
        frame, above = self._spec.frame, last_stage(self._spec)
        stage = read_stage(
            frame, above, n, size, strata, clusters, scheme, order_by, allocation, allocate_by
        )
        return replace(self, _spec=with_stage(self._spec, *stage))

    def draw(
        self,
        seed: Seed = None,
        *,
        lonely: LonelyRule = "raise",
        method: VarianceMethod | None = None,
    ) -> SurveyDesign:
        """Draw a sample.

        Parameters
        ----------
        seed : int, Generator or other numpy seed, optional
            Makes the draw repeatable.
        lonely : {"raise", "certainty", "adjust", "average", "collapse"}
            The rule for a stratum in which only one unit is drawn by chance.
        method : str, optional
            The default variance method: ``"yg"``, or ``"ht"`` where the sample size varies.

        Returns
        -------
        SurveyDesign
            The sampled rows, in the frame's order. Its summary says which joint probabilities
            its variances use.
        """
        position = draw_many(self._spec.law, 1, generator(seed))[1]
        if len(position) == 0:
            raise SurveyError(
                "This draw selected no unit, as one of random size can. Drawing again until it "
                "does would change the probabilities, so raise n or use a scheme of fixed size."
            )
        return self._drawn(position).design(self._spec.frame.take(position), lonely, method)

    def support(self) -> pd.DataFrame:
        """List every sample that can be drawn, up to two million.

        Returns
        -------
        DataFrame
            ``sample``, a tuple of index labels in the frame's order, and ``probability``.
        """
        return write_support(self._spec.law, self._spec.frame.index)

    def condition(
        self, by: Columns | Callable[[pd.DataFrame], bool], counts: GroupCounts | None = None
    ) -> SamplingPlan:
        """Keep only the samples that fall a certain way among poststrata, or meet any condition.

        Parameters
        ----------
        by : column, list of columns or callable
            The poststrata. Or a function that takes a sample's rows, and gives True to keep it.
        counts : mapping, optional
            The number of sampled units in each poststratum, or in only some. Without it, the
            condition is the weak one that no poststratum is empty.

        Returns
        -------
        SamplingPlan
            The conditional plan, with its own `pi` and `joint_probabilities`.
        """
        if callable(by):
            if counts is not None:
                raise SurveyError("counts= goes with poststrata. Test them in the function.")
            return replace(self, _spec=given_event(self._spec, by))
        groups, wanted = grouping(self._spec.frame, by, "by"), None
        if counts is not None:
            wanted = counts_by_group(counts, groups, "counts", least=0, every=False)
            refuse_excess(wanted, groups, "counts")
        return replace(self, _spec=given_counts(self._spec, groups, wanted))

    def simulate(
        self,
        y: UnitValues | Callable[[SurveyDesign], SurveyResult],
        methods: VarianceMethod | Sequence[VarianceMethod] | None = None,
        reps: int = 1000,
        seed: Seed = None,
        *,
        estimator: SimulatedEstimator = "ht",
        x: UnitValues | Sequence[UnitValues] | None = None,
        separate: bool = False,
        level: float = 0.95,
        df: float | None = None,
        lonely: SimulatedLonelyRule = "raise",
        **options: object,
    ) -> Simulation:
        """Find out, by drawing many samples, how each variance method does on this frame.

        Parameters
        ----------
        y : column, Series, array or callable
            The outcome, known for every unit, whose total is estimated. Or any estimator, as a
            function from a drawn design to a result, which is held against its value on the whole
            frame. A function gets every sample, and so exact figures, if there are at most `reps`.
        methods : str or list of str, optional
            By default ``"yg"``, ``"ht"`` and ``"jackknife"``; ``"ht"`` alone if the sample size
            is random. For a function, the method of its result.
        reps : int, default 1000
            The number of samples.
        seed : int, Generator or other numpy seed, optional
        estimator : {"ht", "ratio", "regression"}, default "ht"
        x : column or list of columns, optional
            The auxiliary variables of a ratio or regression estimator; by default the size.
        separate : bool, default False
            Form that estimator within each stratum.
        level : float, default 0.95
            The confidence level.
        df : float, optional
            Replaces the intervals' degrees of freedom; ``numpy.inf`` gives normal ones.
        lonely : {"raise", "certainty", "adjust", "average"}, default "raise"
            The rule for a stratum in which only one unit is drawn by chance.
        **options
            Each goes to the methods that take it, and a list gives a row for each value:
            ``joint=["overton", "hartley_rao"]`` or ``g=[0, 1, 2]``.

        Returns
        -------
        DataFrame
            Indexed by ``method`` and ``joint``. ``relative_bias`` and ``mse`` hold the variance
            estimates against ``estimator_mse``, the mean squared error of the total in the same
            samples. ``coverage`` counts a ``negative`` or ``undefined`` estimate as a miss.
            Columns ending in ``_se`` are Monte Carlo errors; ``mean`` and ``sd`` describe the
            variance estimates. A function has a row for each estimate, with its ``truth`` and
            ``estimator_bias``. Its ``plot()`` draws a measure.
        """
        check_choice("lonely", lonely, get_args(SimulatedLonelyRule))
        reps, level = whole_number(reps, "reps", 2), check_number("level", level, 0, 1)
        run = methods, options, reps, generator(seed), level
        if not callable(y):
            experiment = Experiment.of(self._spec, y, estimator, x, separate)
            return simulate_total(replace(experiment, lonely=lonely, df=df), self._drawn, *run)
        if estimator != "ht" or x is not None or separate or df is not None:
            raise SurveyError(
                "estimator=, x=, separate= and df= describe the estimator of a column. Write them "
                "in the function."
            )
        return simulate_function(self._spec, self._drawn, y, *run, lonely)

    def expected_variance(
        self,
        y: UnitValues,
        method: VarianceMethod | None = None,
        joint: JointFormula | None = None,
        *,
        estimator: SimulatedEstimator = "ht",
        x: UnitValues | Sequence[UnitValues] | None = None,
        separate: bool = False,
        **options: object,
    ) -> float:
        """Give the exact mean, over all samples, of a variance estimator of the total.

        Parameters
        ----------
        y : column, Series or array
            The outcome, known for every unit.
        method : str, optional
            Any but the bootstrap; by default that of a drawn sample.
        joint : str, optional
            The formula for pi_ij that ``"yg"`` or ``"ht"`` uses, in place of the plan's own.
        estimator, x, separate : optional
            As in `simulate`.
        **options
            The method's other options.

        Returns
        -------
        float
            Less ``strategy("ht").variance(y)``, it is the method's bias.
        """
        experiment = Experiment.of(self._spec, y, estimator, x, separate)
        with warnings.catch_warnings(action="ignore", category=SurveyWarning):
            return self._mean(experiment, method, joint, options).at(experiment.y)

    def variance_ratio_bounds(
        self,
        method: VarianceMethod | None = None,
        joint: JointFormula | None = None,
        *,
        estimator: SimulatedEstimator = "ht",
        x: UnitValues | Sequence[UnitValues] | None = None,
        separate: bool = False,
        **options: object,
    ) -> VarianceBounds:
        """Bound a variance estimator's mean over the true variance, for every possible y.

        Parameters
        ----------
        method, joint, estimator, x, separate, **options
            As in `expected_variance`. A biased estimator's truth is its mean square error.

        Returns
        -------
        VarianceBounds
            With ``lowest`` and ``highest``, which are infinite where the ratio is unbounded, and
            the outcomes ``lowest_y`` and ``highest_y`` that attain them.
        """
        y = np.random.default_rng(0).normal(size=len(self._spec.frame))  # to try the method on
        experiment = Experiment.of(self._spec, y, estimator, x, separate)
        with warnings.catch_warnings(action="ignore", category=SurveyWarning):
            return self._mean(experiment, method, joint, options).bounds()

    def _mean(
        self, experiment: Experiment, name: str | None, joint: Any, options: dict[str, Any]
    ) -> VarianceMean:
        name = name or ("yg" if self._spec.first.fixed_size else "ht")
        method, *others = read_methods(name, options | ({} if joint is None else {"joint": joint}))
        if others:
            raise SurveyError(
                "This takes one method with one value of each option. Loop over them."
            )
        sample, position = draw_many(self._spec.law, 20, generator(0))
        if len(sample):
            largest = position[sample == np.bincount(sample).argmax()]
            experiment.check(self._drawn(largest), [method])
        return VarianceMean(experiment, method)

    def strategy(
        self,
        estimator: EstimatorName | WeightFunction,
        *,
        x: Columns | None = None,
        by: Columns | None = None,
        domain: UnitValues | None = None,
        pi: UnitValues | None = None,
        given: Columns | None = None,
        intercept: bool | None = None,
        model_variance: UnitValues | None = None,
        correction: BiasCorrection | None = None,
        method: MomentMethod = "exact",
        reps: int | None = None,
        seed: Seed = None,
    ) -> Strategy[SamplingPlan]:
        """Pair this plan with a linear estimator of a total.

        Parameters
        ----------
        estimator : str or callable
            A function from the sampled rows to their weights, or one of ``"expansion"``,
            ``"ht"``, ``"hajek"``, ``"doss_hajek"``, ``"ratio"``, ``"general_ratio"``,
            ``"combined_ratio"``, ``"mean_of_ratios"``, ``"regression"``, ``"greg"``, ``"blup"``,
            ``"combined_regression"``, ``"poststratified"``, ``"unbiased_poststratified"``,
            ``"doss"`` and ``"adjusted_doss"``. ``"ratio"`` divides plain sample sums, and
            ``"general_ratio"`` Horvitz-Thompson totals.
        x : column or list of columns, optional
            The auxiliary variables. By default the plan's size.
        by : column or list of columns, optional
            Groups. The Hájek, ratio and regression estimators are then formed in each and added
            up. Estimators that always need groups take the plan's poststrata or strata by default.
        domain : boolean column, Series or array, optional
            Estimates the total over these units only, with the same weights.
        pi : column, Series or array, optional
            Probabilities to weight by in place of the plan's, such as the unconditional ones
            under a conditional plan.
        given : column or list of columns, optional
            Weights each sample by the probabilities conditional on its own counts in these groups.
        intercept : bool, optional
            Whether a regression has one. It does by default.
        model_variance : column, Series or array, optional
            The residual variance in a regression's model, up to a factor. Constant by default.
        correction : {"shift", "ratio"}, optional
            Removes the bias, by one of the methods of Sugden and Smith (2002).
        method : {"exact", "linearized", "simulated"}
            Averages over every sample, takes the large-sample formula, or averages over `reps`
            drawn samples. ``"exact"`` refuses at once what it could not finish.
        reps : int, optional
            The number of samples to simulate, 100,000 by default.
        seed : int or Generator, optional
            Seeds the simulation.

        Returns
        -------
        Strategy
        """
        options: dict[str, object] = {"x": x, "by": by, "pi": pi, "given": given}
        options |= {"intercept": intercept, "model_variance": model_variance}
        return strategy(
            self._drawn, self._spec, estimator, options, domain, correction, method, reps, seed
        )

    def v_alpha(self) -> VAlpha:
        """Search for unbiased variance estimators that are never negative, under Midzuno sampling.

        Returns
        -------
        VAlpha
            It gives the alpha to pass to ``ratio_estimate(..., method="v_alpha", alpha=)``.
        """
        return VAlpha(self._spec)

    def summary(self) -> pd.DataFrame:
        """Describe the plan stratum by stratum.

        Returns
        -------
        DataFrame
            The numbers of ``units``, of sampled units (``n``) and of ``certain`` ones, the range
            of pi, the source of the ``joint`` probabilities, and whether an
            ``unbiased_variance`` estimator exists. One does if every pair can be drawn together;
            the entry is missing where that is not known.
        """
        return describe.stratum_table(self._spec)

    def _drawn(self, position: Ints) -> Drawn:
        return Drawn(self._spec, position, self, type(self))

    def __repr__(self) -> str:
        return describe.report("SamplingPlan", describe.facts(self._spec)).text()

    def _repr_html_(self) -> str:
        return describe.report("SamplingPlan", describe.facts(self._spec)).html()
