"""Predicted means with their standard errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_number
from .._results.intervals import critical
from .._types import Floats


@dataclass(frozen=True)
class Prediction:
    """Predicted means with their standard errors. Made by `ModelResult.get_prediction`."""

    _index: pd.Index
    _predictor: Floats
    _error: Floats
    _link: Any
    _df: Floats

    @property
    def predicted_mean(self) -> Floats:
        """The mean of the outcome for each row."""
        return self._link.inverse(self._predictor).copy()

    @property
    def se_mean(self) -> Floats:
        """Its standard error, by the delta method."""
        return np.abs(self._link.inverse_deriv(self._predictor)) * self._error

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Give limits for the means, computed on the scale of the link.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        numpy.ndarray
            A row of two limits for each prediction.
        """
        half = critical(self._df, check_number("alpha", alpha, 0, 1)) * self._error
        return np.sort(
            self._link.inverse(self._predictor[:, None] + np.outer(half, [-1, 1])), axis=1
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the predictions.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        return pd.DataFrame(
            values, self._index, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        )
