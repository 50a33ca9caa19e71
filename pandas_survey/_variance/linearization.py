"""Variances of linearized estimates, stage by stage: the frame, and Taylor and Brewer in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.influence import Influence
from .._arrays.rows import ColumnBlock, RowMatrix, ones
from .._contract.estimate import Estimate
from .._types import Floats
from .covariance import Covariance, QuadraticComponent, UnitValues, VarianceComponent
from .forms import QuadraticForm
from .lonely import adjustment, averaged, check_lonely
from .response import ResponsePhase, response_phases
from .stages import StageView, sampling_fractions, stage_views


def between_units(view: StageView) -> list[QuadraticForm]:
    """Build sum((1 - pi) n / (n - 1) (z - mean z)^2) within strata."""
    groups = view.groups
    a = view.reach * (1 - view.pi) * (groups.size * groups.per_pair)[groups.of_unit]
    return [QuadraticForm(a, groups.of_unit, groups.shares)]


@dataclass(frozen=True)
class Linearized:
    """An estimate as a sum of weighted influence values, after all weighting steps."""

    estimate: Estimate
    views: list[StageView]
    influence: Influence
    residuals: list[tuple[ResponsePhase, Influence]]  # of respondents

    @classmethod
    def of(
        cls, estimate: Estimate, views: list[StageView], influence: Influence | None = None
    ) -> "Linearized":
        """Carry influence values back through the weighting steps, and weight them.

        A row counts through how often it is sampled, and through the weight that earlier steps
        give it. The two differ only after trimming, and the steps' slopes follow the second.
        """
        sampling = estimate.sampling
        phases, residuals = response_phases(sampling, views), []
        of_row = of_weight = estimate.influence() if influence is None else influence
        for place, step in reversed(list(enumerate(sampling.steps))):
            slopes, g = step.slopes(of_weight), step.factor[step.pattern]
            if phase := phases.get(place):
                classes = RowMatrix((ColumnBlock(ones(len(g)), phase.classes, slopes.shape[0]),))
                residual = of_row.minus(classes, slopes)
                residuals.append((phase, residual.scaled(step.before * g * phase.root)))
            alike = of_row is of_weight and step.derivative is None
            slope = g if step.derivative is None else step.derivative
            of_row = of_row.scaled(g).minus(step.columns(g), slopes)
            of_weight = (
                of_row if alike else of_weight.scaled(slope).minus(step.columns(slope), slopes)
            )
        return cls(estimate, views, of_row.scaled(sampling.base_weights), residuals)

    def among(self, rows: Floats) -> "Linearized":
        """Keep only the influence of the rows marked with 1."""
        residuals = [(phase, each.scaled(rows)) for phase, each in self.residuals]
        return Linearized(self.estimate, self.views, self.influence.scaled(rows), residuals)

    def covariance(
        self, forms: Callable[[StageView], list[QuadraticForm]] = between_units
    ) -> Covariance:
        """Apply each stage's forms to the sums of its units, and add the response variance."""
        components = [
            component for view in self.views for component in self._stage_components(view, forms)
        ]
        components += [
            QuadraticComponent(
                QuadraticForm(np.ones(phase.units)),
                UnitValues.of(residual, phase.unit, phase.units),
            )
            for phase, residual in self.residuals
        ]
        return Covariance(tuple(components), len(self.estimate.params))

    def _stage_components(
        self, view: StageView, forms: Callable[[StageView], list[QuadraticForm]]
    ) -> list[VarianceComponent]:
        estimate = self.estimate
        check_lonely(estimate.sampling, view, estimate)
        influence, own = self.influence, forms(view)
        if (copies := view.stage.copies) is not None:  # each copy has its own square
            influence = influence.scaled(1 / copies)
            own = [replace(form, a=form.a * copies) for form in own]
        values = UnitValues.of(influence, view.stage.unit, view.stage.units)
        components = averaged(estimate, view, [QuadraticComponent(form, values) for form in own])
        if _is_adjusted(estimate, view):
            components.append(adjustment(estimate, values, view))
        return components


def _is_adjusted(estimate: Estimate, view: StageView) -> bool:
    return (
        estimate.sampling.lonely == "adjust" and not view.poisson and bool(view.groups.lonely.any())
    )


def taylor(estimate: Estimate) -> Covariance:
    """Variance between units within strata; with replacement unless `fpc` is declared."""
    return Linearized.of(estimate, stage_views(estimate.sampling, sampling_fractions)).covariance()


def brewer(estimate: Estimate) -> Covariance:
    """Brewer's approximation, which corrects each unit by its own 1 - pi."""
    return Linearized.of(estimate, stage_views(estimate.sampling, need_pi=True)).covariance()


def with_what_resampling_misses(
    estimate: Estimate, views: list[StageView], components: list[QuadraticComponent]
) -> Covariance:
    """Add later stages, nonresponse and the rule for lonely PSUs to a variance between PSUs."""
    every = averaged(estimate, views[0], components)
    nonresponse = any(step.response for step in estimate.sampling.steps) and views[0].pi.any()
    if len(views) > 1 or nonresponse or _is_adjusted(estimate, views[0]):
        rest = Linearized.of(estimate, views)
        every += rest.covariance(lambda view: between_units(view) if view.depth else []).components
    return Covariance(tuple(every), len(estimate.params))
