"""A frame together with its design and the domains of interest."""

from dataclasses import dataclass, field

import pandas as pd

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
