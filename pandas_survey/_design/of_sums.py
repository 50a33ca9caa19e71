"""The estimators that are functions of sums, which Dask can serve as well as pandas."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from .._estimators import descriptive
from .._estimators.request import Request
from .._results.result import SurveyResult
from .._terms.outcomes import split_sides
from .._terms.variable import Variable
from .._types import ControlTotals, Interval, Options, Outcomes, VarianceMethod
from .docstrings import documented


class SumEstimators(ABC):
    """Totals, means, ratios and proportions, wherever the rows are kept."""

    @property
    @abstractmethod
    def _frame(self) -> pd.DataFrame:
        """A frame with the columns and their dtypes, if not the rows."""

    @abstractmethod
    def _read(
        self,
        sides: list[Any],
        method: str | None,
        options: Mapping[str, Any],
        classes: bool = False,
    ) -> tuple[Request, list[list[Variable]]]:
        """Read the variables of each side: the outcomes, and any denominators."""

    @documented
    def ht_total(
        self, y: Outcomes, *, method: VarianceMethod | None = None, **options: Unpack[Options]
    ) -> SurveyResult:
        """Estimate totals by Horvitz and Thompson's weighted sum.

        Parameters
        ----------
        {y}
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,) = self._read([y], method, options)
        return descriptive.total(request, variables)

    total = ht_total

    @documented
    def mean(
        self,
        y: Outcomes,
        population_size: ControlTotals | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate means, as the weighted sum over the sum of the weights.

        Parameters
        ----------
        {y}
        population_size : number or mapping, optional
            The known size of the domain, or of each group, to divide by instead.
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,) = self._read([y], method, options)
        return descriptive.mean(request, variables, population_size)

    @documented
    def ratio(
        self,
        y: Outcomes,
        x: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate ratios of totals, from the rows that have both variables.

        Parameters
        ----------
        y, x : column, list of columns or formula
            Numerators and denominators; or ``"y ~ x"`` alone.
        {method}

        Returns
        -------
        SurveyResult
        """
        sides = [side for side in split_sides(self._frame, y, x) if side is not None]
        return descriptive.ratio(*self._read(sides, method, options))

    @documented
    def variance(
        self, y: Outcomes, method: VarianceMethod | None = None, **options: Unpack[Options]
    ) -> pd.Series:
        """Estimate the sampling variance of totals: short for ``ht_total(y).variance()``.

        Parameters
        ----------
        {y}
        {method}

        Returns
        -------
        pandas.Series
        """
        return self.ht_total(y, method=method, **options).variance()

    @documented
    def proportion(
        self,
        y: Outcomes,
        interval: Interval = "logit",
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the share of each level.

        Parameters
        ----------
        y : column, list of columns or formula
            Each distinct value is a level, numbers too. A boolean gives the share of True.
        interval : {"logit", "beta", "wilson", "wald"}, default "logit"
            ``"beta"`` is Korn and Graubard's, and also serves a share of 0 or 1.
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,) = self._read([y], method, options, classes=True)
        return descriptive.proportion(request, variables, interval)
