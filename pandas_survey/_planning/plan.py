"""SamplingPlan: a way to sample from a frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._columns.lookup import snapshot
from .._design.design import SurveyDesign
from .._errors import SurveyError, generator
from .._limits import Limit
from .._planning_types import (
    BiasCorrection,
    EstimatorName,
    GroupCounts,
    MomentMethod,
    Probabilities,
    SimulatedEstimator,
    SimulatedLonelyRule,
    UnitLabels,
    UnitValues,
    WeightFunction,
)
from .._types import Columns, Ints, LonelyRule, Seed, VarianceMethod
from .assessment.nonnegative.v_alpha import VAlpha
from .assessment.simulation import simulate
from .assessment.simulation_table import Simulation
from .assessment.strategies.declare import strategy
from .assessment.strategies.strategy import Strategy
from .drawing.drawn import Drawn, draw_many
from .inputs import counts_by_group, grouping, locate
from .laws import describe
from .laws.specification import Specification
from .laws.support import read_support, write_support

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
        return cls(Specification(snapshot(frame), law, "listed"))

    @property
    def pi(self) -> pd.Series:
        """The inclusion probability of each unit of the frame."""
        return pd.Series(self._spec.law.pi.copy(), index=self._spec.frame.index.copy(), name="pi")

    def joint_probabilities(self, units: UnitLabels | None = None) -> pd.DataFrame:
        """Give the probability that each pair of units is drawn together.

        Parameters
        ----------
        units : list of index labels, optional
            The units wanted, at most 10,000. By default the whole frame.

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
        joint = pd.DataFrame(
            self._spec.law.joint(positions), index=labels, columns=labels, copy=False
        )
        joint.attrs["source"] = describe.pairs_source(self._spec.law.exact_pairs)
        return joint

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

    def condition(self, by: Columns, counts: GroupCounts | None = None) -> SamplingPlan:
        """Keep only the samples that fall a certain way among poststrata.

        Parameters
        ----------
        by : column or list of columns
            The poststrata.
        counts : mapping, optional
            The number of sampled units in each poststratum. Without it, the condition is the
            weak one that no poststratum is empty.

        Returns
        -------
        SamplingPlan
            The conditional plan, with its own `pi` and `joint_probabilities`.
        """
        groups = grouping(self._spec.frame, by, "by")
        wanted = None if counts is None else counts_by_group(counts, groups, "counts", least=0)
        return replace(self, _spec=self._spec.given(groups, wanted))

    def simulate(
        self,
        y: UnitValues,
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
        y : column, Series or array
            The outcome, known for every unit. Its total is estimated.
        methods : str or list of str, optional
            By default ``"yg"``, ``"ht"`` and ``"jackknife"``; ``"ht"`` alone if the sample size
            is random.
        reps : int, default 1000
            The number of samples.
        seed : int, Generator or other numpy seed, optional
        estimator : {"ht", "ratio", "regression"}, default "ht"
        x : column or list of columns, optional
            The auxiliary variables of a ratio or regression estimator; by default the size.
        separate : bool, default False
            QuadraticForm that estimator within each stratum.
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
            variance estimates. Its ``plot()`` draws a measure.
        """
        return simulate(
            self._spec, self._drawn, y, methods, reps, seed, estimator, x, separate, level, df,
            lonely, options,
        )  # fmt: skip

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
            ``"poststratified"``, ``"unbiased_poststratified"``, ``"doss"`` and
            ``"adjusted_doss"``. ``"ratio"`` divides plain sample sums, and ``"general_ratio"``
            Horvitz-Thompson totals.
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
            self, self._spec, estimator, options, domain, correction, method, reps, seed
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
