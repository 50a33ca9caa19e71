"""Offsets and exposures of a model."""

from typing import Any

import numpy as np
import pandas as pd

from .._columns.lookup import column, per_row, refuse_rows
from .._columns.numbers import floats
from .._terms.variable import Variable, all_present, measured
from .._types import Bools


def read_offset(
    frame: pd.DataFrame, inside: Bools | None, offset: Any = None, exposure: Any = None
) -> Variable:
    """Add the offset and the log of the exposure, each a column's name or values."""
    total, present = np.broadcast_to(0.0, len(frame)), None
    for role, given in (("offset", offset), ("exposure", exposure)):
        if given is None:
            continue
        named = pd.api.types.is_hashable(given)
        series = column(frame, given, role) if named else per_row(given, frame.index, inside, role)
        values = floats(series, role)
        if role == "exposure":
            refuse_rows(
                series,
                (values <= 0) & (True if inside is None else inside),
                role,
                "not positive",
                "Filter those rows out.",
            )
            values = np.log(np.where(values > 0, values, np.nan))
        variable = measured(series, values, inside)
        total, present = total + variable.values, all_present(present, variable.present)
    return Variable("offset", total, present)
