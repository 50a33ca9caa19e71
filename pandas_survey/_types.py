"""Names for the arrays that pass between modules, and for arguments that many functions take."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The dtype is in the name only, since numpy's stubs give a weighted bincount as integers.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
# A 2-D numpy array or a scipy sparse array, used through the operators that they share.
Matrix: TypeAlias = Any

Column: TypeAlias = Hashable
# Several columns come as a list. The type is Sequence because a list[str] is no list[Hashable].
Columns: TypeAlias = Column | Sequence[Column]
Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | Ints
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)
VarianceMethod: TypeAlias = Literal[
    "taylor", "yg", "ht", "brewer", "jackknife", "brr", "bootstrap", "replicate", "regression",
    "wu", "rao_vijayan", "v_alpha",
]  # fmt: skip
LonelyRule: TypeAlias = Literal["raise", "certainty", "adjust", "average", "collapse"]
JointFormula: TypeAlias = Literal[
    "overton", "hartley_rao", "hartley_rao_truncated", "hartley_rao_pair", "hartley_rao_sample",
    "robson", "hajek", "poisson",
]  # fmt: skip
