"""What a plan holds: a frame, the law of its samples, and how that law was declared."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from ..._errors import first_few
from ..._planning_types import SchemeName
from ..._types import Column, Columns, Ints
from ..inputs import Grouping
from .base import Law
from .enumerated import conditional
from .stratified import Stratified

SCHEME_TITLES = {
    "srs": "simple random sampling",
    "random_systematic": "random-order systematic sampling",
    "systematic": "systematic sampling",
    "chao": "Chao sampling",
    "tille": "Tillé sampling",
    "sampford": "Sampford sampling",
    "midzuno": "Midzuno sampling",
    "poisson": "Poisson sampling",
    "listed": "listed samples",
}


@dataclass(frozen=True, eq=False)
class Specification:
    """The data behind a `SamplingPlan`, which is all that drawing and assessment read of it."""

    frame: pd.DataFrame
    law: Law
    scheme: SchemeName | Literal["listed"]
    size: Column | None = None
    strata: Grouping | None = None
    order_by: Columns | None = None
    # The poststrata last conditioned on, and every condition in words.
    poststrata: Grouping | None = None
    conditions: tuple[str, ...] = ()

    def given(self, groups: Grouping, counts: Ints | None) -> "Specification":
        """Condition on the poststrata's counts or, without counts, on none being empty."""
        words = f"no empty group of {groups.title}"
        if counts is not None:
            words = f"counts {first_few(counts, 8)} in the groups of {groups.title}"
        law = conditional(self.law, groups.codes, counts)
        return replace(self, law=law, poststrata=groups, conditions=(*self.conditions, words))

    @property
    def independent_groups(self) -> Grouping | None:
        """The groups that `law.strata` numbers, where there is more than the whole frame."""
        return (self.poststrata or self.strata) if isinstance(self.law, Stratified) else None

    @property
    def title(self) -> str:
        """The scheme and its conditions, for a sentence."""
        title = SCHEME_TITLES[self.scheme]
        title = title if self.strata is None else f"stratified {title}"
        return f"{title} given {' and '.join(self.conditions)}" if self.conditions else title
