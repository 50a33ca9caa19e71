"""Draw samples, and make the design that links one to its plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._columns.lookup import is_column
from ..._design.design import SurveyDesign
from ..._design.drawn import drawn_design
from ..._errors import SurveyError, counted, show, warn
from ..._structure.joint import Moments
from ..._types import Floats, Ints
from ..inputs import grouping
from ..laws.base import Law
from ..laws.enumerated import Enumerated
from ..laws.specification import Specification
from .joint import best_joint, pairs_note
from .midzuno import is_size, sample_variance


def draw_many(law: Law, reps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Draw independent samples as (replicate, frame position) pairs, sorted by both.

    An empty Poisson sample has no pairs.
    """
    replicate, position = law.draw(reps, rng)
    units = len(law.pi)
    replicate, position = np.divmod(np.sort(replicate * units + position), units)
    return replicate, position


@dataclass(frozen=True, eq=False)
class Drawn:
    """A sample as ascending positions in its plan's frame."""

    spec: Specification
    position: Ints
    # The `SamplingPlan` that `design.plan` hands back, and how to make one after conditioning.
    plan: object
    make_plan: Callable[[Specification], object]

    def design(self, rows: pd.DataFrame, lonely: str, method: str | None) -> SurveyDesign:
        """Make the design of the sampled rows."""
        law, groups = self.spec.law, self.spec.independent_groups
        stratum = law.strata[self.position]
        if never := int(np.sum(law.pi == 0)):
            warn(f"This plan never draws {counted(never, 'unit')}, so totals leave them out.")
        elif isinstance(law, Enumerated) and law.has_impossible_pairs:
            warn(
                "This plan never draws some pairs of units together, as when a poststratum has "
                "one sampled unit. Variances leave out their share, and tend to be too small."
            )
        return drawn_design(
            rows,
            strata=None if groups is None else (stratum, groups.labels),
            pi=law.pi[self.position],
            joint=best_joint(law, self.position, stratum),
            random_size=not law.fixed_size,
            population_pi=Moments.of(law.pi, law.strata, int(law.strata.max()) + 1),
            provenance=self,
            lonely=lonely,
            method=method,
        )

    @property
    def note(self) -> str:
        """Name the scheme, and the joint probabilities in use."""
        law = self.spec.law
        note = f"Drawn by {self.spec.title} from {counted(len(law.pi), 'unit')}. {pairs_note(law)}"
        if isinstance(law, Enumerated) and not law.fixed_size:
            note += ' The sample size varies, so only method="ht" allows for the design.'
        return note

    def condition(self, design: SurveyDesign, by: Any) -> SurveyDesign:
        """Give the design under the plan conditioned on this sample's counts."""
        rows, frame, sampling = design.data, self.spec.frame, design._sample.sampling
        for name in by if isinstance(by, list) else [by]:
            if is_column(rows, name) and not (
                is_column(frame, name) and rows[name].equals(frame[name].take(self.position))
            ):
                raise SurveyError(
                    f"Column {show(name)} was set after the draw, but conditioning needs the "
                    "poststratum of every unit. Put it in the frame before making the plan."
                )
        groups = grouping(frame, by, "by")
        counts = np.bincount(groups.codes[self.position], minlength=len(groups.labels))
        given = self.spec.given(groups, counts)
        drawn = replace(self, spec=given, plan=self.make_plan(given))
        return drawn.design(rows, sampling.lonely, sampling.method)

    def has_plain_ratio(self, x: Floats) -> bool:
        """Tell whether sum(y) / sum(x), with no weights, is the unbiased ratio for this sample."""
        return is_size(self.spec, self.position, x)

    def ratio_variance(
        self, method: str, y: Floats, x: Floats, total: float, **options: Any
    ) -> float:
        """Estimate the variance of total * sum(y) / sum(x) under Midzuno sampling."""
        return sample_variance(self.spec, self.position, y, x, total, method, options.get("alpha"))
