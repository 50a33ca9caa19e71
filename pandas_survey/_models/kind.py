"""What a model needs beside its formula and its sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._terms.variable import Variable
from .basis import Regressors
from .equations import Equations


@dataclass(frozen=True)
class ModelKind:
    """A class of `Equations`, with its arguments."""

    equations: type[Equations]
    arguments: tuple[Any, ...] = ()  # which come before the outcome and the regressors
    missing: str = "drop"
    offset: Any = None
    exposure: Any = None
    columns: Mapping[str, Variable] = field(default_factory=dict)  # further ones, by keyword

    def make(self, outcome: Variable, x: Regressors, **columns: Variable) -> Equations:
        """Set up the equations of some rows."""
        build: Callable[..., Equations] = self.equations
        return build(*self.arguments, outcome, x, **columns)
