"""A frame together with its design and the domains of interest."""

from dataclasses import dataclass, field, replace

import pandas as pd

from .._types import Bools
from .domains import Domains
from .sampling import Sampling


@dataclass(frozen=True)
class Sample:
    """Rows, how they were drawn, and the domains of interest."""

    frame: pd.DataFrame
    sampling: Sampling
    domains: Domains = field(default_factory=Domains)
    filters: tuple[str, ...] = ()
    keyless: int = 0  # rows that groupby left out for a missing key
    # The frame before any filter. Columns made later hold nothing real outside the domain.
    unfiltered: pd.DataFrame | None = None

    def filtered(self, keep: Bools, description: str) -> "Sample":
        """Narrow the domains to the marked rows."""
        return replace(
            self,
            domains=self.domains.restricted(keep),
            filters=(*self.filters, description),
            unfiltered=self.frame if self.unfiltered is None else self.unfiltered,
        )

    @property
    def ungrouped(self) -> "Sample":
        """The rows of all the groups, as one domain."""
        return replace(self, domains=Domains(self.domains.inside))
