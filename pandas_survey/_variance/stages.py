"""The stages of a sample as a variance method reads them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._structure.rows import ones
from .._structure.sampling import Sampling
from .._structure.stage import CERTAIN, Groups, Stage
from .._structure.statistic import reciprocal
from .._types import Floats


@dataclass(frozen=True)
class Draw:
    """A stage, with the probabilities and the strata that one method gives it."""

    stage: Stage
    groups: Groups
    pi: Floats  # of each unit; zero where it counts as drawn with replacement
    reach: Floats  # what multiplies each unit's variance: chiefly the pi of the stages above
    depth: int
    poisson: bool = False  # whether units enter the sample independently

    @property
    def unsampled(self) -> Floats:
        """One less each unit's pi; zero where no variance can be measured."""
        varies = self.groups.size > (0 if self.poisson else 1)
        return (1 - self.pi) * varies[self.groups.of_unit]


def sampling_fractions(stage: Stage, groups: Groups) -> Floats:
    """Give each unit's n / N where `fpc` is declared, else 0; certainty units have 1."""
    if stage.population is None:
        return stage.certain.astype(float)
    left = stage.population - np.bincount(stage.stratum[stage.certain], minlength=stage.strata)
    fraction = groups.size * reciprocal(groups.pooled(left))
    return np.where(stage.certain, 1.0, fraction[groups.of_unit])


def probabilities(stage: Stage, groups: Groups) -> Floats:
    """Give each unit's pi, from `pi` or else `fpc`, and 0 where neither is declared."""
    return sampling_fractions(stage, groups) if stage.pi is None else stage.pi


def within_parents(stage: Stage, groups: Groups) -> Floats:
    """Give each stratum its parent's strata over those that are not lonely; zero if all are."""
    strata, paired = np.bincount(stage.parent), np.bincount(stage.parent, ~groups.lonely)
    return (strata * reciprocal(paired))[stage.parent]


def read_draws(
    sampling: Sampling,
    pi_of: Callable[[Stage, Groups], Floats] = probabilities,
    need_pi: bool = False,
    poisson: bool = False,
) -> list[Draw]:
    """List the stages down to the last whose variance is not already counted above it."""
    draws: list[Draw] = []
    above = np.ones(1)
    for depth, (stage, groups) in enumerate(zip(sampling.stages, sampling.groups, strict=True)):
        if not above.any():
            break
        if (need_pi or poisson) and depth == 0 and stage.probability is None:
            pi = sampling.psu_probability()
            groups = Groups.of(stage, pi >= CERTAIN, sampling.lonely == "collapse")
        else:
            pi = pi_of(stage, groups)
        reach = above[stage.parent][stage.stratum] if depth else ones(stage.units)
        above = reach * pi
        if depth and sampling.lonely == "average":
            reach = reach * np.maximum(within_parents(stage, groups), 1)[stage.stratum]
        draws.append(Draw(stage, groups, pi, reach, depth, poisson and not depth))
    return draws


def draws_to_resample(sampling: Sampling) -> list[Draw]:
    """List the stages for a method that resamples PSUs."""
    return read_draws(sampling, poisson=sampling.joint == "poisson")
