"""Variances of linearized estimates, stage by stage: the frame, and Taylor and Brewer in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import check_number
from .._structure.estimate import Estimate
from .._structure.influence import Influence
from .._structure.rows import Block, RowMatrix, ones
from .._types import Floats
from .covariance import Covariance, Summand, Term, UnitValues
from .layer import Layer
from .lonely import adjustment, averaged, check_lonely
from .response import ResponsePhase, response_phases
from .stages import Draw, read_draws, sampling_fractions


def between_units(draw: Draw) -> list[Layer]:
    """Build sum((1 - pi) n / (n - 1) (z - mean z)^2) within strata."""
    groups = draw.groups
    a = draw.reach * (1 - draw.pi) * (groups.size * groups.per_pair)[groups.of_unit]
    return [Layer(a, groups.of_unit, groups.shares)]


@dataclass(frozen=True)
class Linearized:
    """An estimate as a sum of weighted influence values, after all weighting steps."""

    estimate: Estimate
    draws: list[Draw]
    influence: Influence
    residuals: list[tuple[ResponsePhase, Influence]]  # of respondents

    @classmethod
    def of(
        cls, estimate: Estimate, draws: list[Draw], influence: Influence | None = None
    ) -> "Linearized":
        """Carry influence values back through the weighting steps, and weight them.

        A row counts through how often it is sampled, and through the weight that earlier steps
        give it. The two differ only after trimming, and the steps' slopes follow the second.
        """
        sampling = estimate.sampling
        phases, residuals = response_phases(sampling, draws), []
        of_row = of_weight = estimate.influence() if influence is None else influence
        for place, step in reversed(list(enumerate(sampling.steps))):
            slopes, g = step.slopes(of_weight), step.factor[step.pattern]
            if phase := phases.get(place):
                classes = RowMatrix((Block(ones(len(g)), phase.classes, slopes.shape[0]),))
                residual = of_row.minus(classes, slopes)
                residuals.append((phase, residual.scaled(step.before * g * phase.root)))
            alike = of_row is of_weight and step.derivative is None
            slope = g if step.derivative is None else step.derivative
            of_row = of_row.scaled(g).minus(step.columns(g), slopes)
            of_weight = (
                of_row if alike else of_weight.scaled(slope).minus(step.columns(slope), slopes)
            )
        return cls(estimate, draws, of_row.scaled(sampling.base_weights), residuals)

    def among(self, rows: Floats) -> "Linearized":
        """Keep only the influence of the rows marked with 1."""
        residuals = [(phase, each.scaled(rows)) for phase, each in self.residuals]
        return Linearized(self.estimate, self.draws, self.influence.scaled(rows), residuals)

    def covariance(self, layers: Callable[[Draw], list[Layer]] = between_units) -> Covariance:
        """Apply each stage's layers to the sums of its units, and add what nonresponse adds."""
        terms = [term for draw in self.draws for term in self._stage_terms(draw, layers)]
        terms += [
            Term(Layer(np.ones(phase.units)), UnitValues.of(residual, phase.unit, phase.units))
            for phase, residual in self.residuals
        ]
        return Covariance(tuple(terms), len(self.estimate.params))

    def _stage_terms(self, draw: Draw, layers: Callable[[Draw], list[Layer]]) -> list[Summand]:
        estimate = self.estimate
        check_lonely(estimate.sampling, draw, estimate)
        values = UnitValues.of(self.influence, draw.stage.unit, draw.stage.units)
        terms = averaged(estimate, draw, [Term(layer, values) for layer in layers(draw)])
        if _is_adjusted(estimate, draw):
            terms.append(adjustment(estimate, values, draw))
        return terms


def _is_adjusted(estimate: Estimate, draw: Draw) -> bool:
    return (
        estimate.sampling.lonely == "adjust" and not draw.poisson and bool(draw.groups.lonely.any())
    )


def taylor(estimate: Estimate) -> Covariance:
    """Variance between units within strata; with replacement unless `fpc` is declared."""
    return Linearized.of(estimate, read_draws(estimate.sampling, sampling_fractions)).covariance()


def brewer(estimate: Estimate) -> Covariance:
    """Brewer's approximation, which corrects each unit by its own 1 - pi."""
    return Linearized.of(estimate, read_draws(estimate.sampling, need_pi=True)).covariance()


def wu(estimate: Estimate, *, g: float = 2) -> Covariance:
    """Wu's classes, as in Valliant (1990, section 3): sum(K_h s_h^2) of rescaled residuals."""
    g = check_number("g", g)
    influence = Influence.join([part.wu_influence(g) for part in estimate.parts])
    return Linearized.of(estimate, read_draws(estimate.sampling), influence).covariance()


def with_what_resampling_misses(
    estimate: Estimate, draws: list[Draw], terms: list[Term]
) -> Covariance:
    """Add later stages, nonresponse and the rule for lonely PSUs to a variance between PSUs."""
    every = averaged(estimate, draws[0], terms)
    nonresponse = any(step.response for step in estimate.sampling.steps) and draws[0].pi.any()
    if len(draws) > 1 or nonresponse or _is_adjusted(estimate, draws[0]):
        rest = Linearized.of(estimate, draws)
        every += rest.covariance(lambda draw: between_units(draw) if draw.depth else []).terms
    return Covariance(tuple(every), len(estimate.params))
