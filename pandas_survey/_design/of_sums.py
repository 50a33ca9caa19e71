"""The estimators that are functions of sums, which Dask can serve as well as pandas."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from .._advice import advising
from .._columns.dtypes import is_numeric
from .._columns.lookup import as_list, column, is_column
from .._errors import SurveyError, show
from .._estimators import descriptive, standardization
from .._estimators.request import Request
from .._results.result import SurveyResult
from .._terms.outcomes import split_sides
from .._terms.variable import Variable
from .._types import (
    ControlTotals,
    Interval,
    Options,
    Outcomes,
    Standard,
    TotalInterval,
    VarianceMethod,
)
from .docstrings import documented


@advising
class SumEstimators(ABC):
    """Totals, means, ratios and proportions, wherever the rows are kept."""

    _selection: Any = None  # the column, or the list of them, that groupby(...)[...] picked

    @property
    @abstractmethod
    def _frame(self) -> pd.DataFrame:
        """A frame with the columns and their dtypes, if not the rows."""

    @property
    @abstractmethod
    def _reserved(self) -> list[Any]:
        """The columns that the design declares, and the group keys."""

    def _outcomes(self, y: Any, options: Options) -> Any:
        """Settle what to estimate: y, else the selection, else the numeric columns."""
        numeric, frame = options.pop("numeric_only", None), self._frame
        if y is None:
            y = self._selection
        elif self._selection is not None and not all(
            any(each == name for name in as_list(self._selection)) for each in as_list(y)
        ):
            raise SurveyError(
                f"The groupby has selected {show(self._selection)}, so {show(y)} cannot be the "
                "outcome. Give any other argument by its keyword."
            )
        if y is None:
            y, numeric = (
                [name for name in frame if name not in self._reserved],
                numeric is not False,
            )
        if numeric and isinstance(y, list):
            y = [
                name
                for name in y
                if not is_column(frame, name) or is_numeric(column(frame, name, "y"))
            ]
            if not y:
                raise SurveyError("There is no numeric column to estimate. Name the outcome.")
        return y

    def _pair(self, y: Any, x: Any, options: Options) -> tuple[Any, Any]:
        """Settle two sides. After a selection, the one argument is the second."""
        if self._selection is not None and x is None:
            y, x = None, y
        return split_sides(self._frame, self._outcomes(y, options), x)

    @abstractmethod
    def _read(
        self,
        sides: list[Any],
        method: str | None,
        options: Mapping[str, Any],
        classes: bool = False,
    ) -> tuple[Request, list[list[Variable]]]:
        """Read the variables of each side: the outcomes, and any denominators."""

    def _read_with_standard(
        self,
        sides: list[Any],
        standardize: Standard | None,
        method: str | None,
        options: Mapping[str, Any],
        classes: bool = False,
    ) -> tuple[Request, list[list[Variable]], standardization.Standard | None]:
        if standardize is None:
            return *self._read(sides, method, options, classes), None
        further = standardization.standard_columns(self._frame, standardize)
        request, (*read, keys) = self._read([*sides, further], method, options, classes)
        return request, read, standardization.Standard.of(request, self._frame, standardize, keys)

    @documented
    def ht_total(
        self,
        y: Outcomes | None = None,
        *,
        interval: TotalInterval = "wald",
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate totals by Horvitz and Thompson's weighted sum.

        Parameters
        ----------
        {y}
        interval : {"wald", "log"}, default "wald"
            ``"log"`` is symmetric in the logarithm, and so stays positive.
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,) = self._read([self._outcomes(y, options)], method, options)
        return descriptive.total(request, variables, interval=interval)

    total = ht_total
    sum = ht_total

    @documented
    def mean(
        self,
        y: Outcomes | None = None,
        population_size: ControlTotals | None = None,
        *,
        standardize: Standard | None = None,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate means, as the weighted sum over the sum of the weights.

        Parameters
        ----------
        {y}
        population_size : number or mapping, optional
            The known size of the domain, or of each group, to divide by instead.
        {standardize}
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,), standard = self._read_with_standard(
            [self._outcomes(y, options)], standardize, method, options
        )
        return descriptive.mean(request, variables, standard, population_size)

    @documented
    def ratio(
        self,
        y: Outcomes | None = None,
        x: Outcomes | None = None,
        *,
        standardize: Standard | None = None,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate ratios of totals, from the rows that have both variables.

        Parameters
        ----------
        y, x : column, list of columns or formula
            Numerators and denominators; or ``"y ~ x"`` alone.
        {standardize}
        {method}

        Returns
        -------
        SurveyResult
        """
        sides = [side for side in self._pair(y, x, options) if side is not None]
        return descriptive.ratio(*self._read_with_standard(sides, standardize, method, options))

    @documented
    def variance(
        self,
        y: Outcomes | None = None,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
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
        y: Outcomes | None = None,
        interval: Interval = "logit",
        *,
        standardize: Standard | None = None,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the share of each level.

        Parameters
        ----------
        y : column, list of columns or formula
            Each distinct value is a level, numbers too. A boolean gives the share of True.
        interval : {"logit", "beta", "nchs", "wilson", "wald"}, default "logit"
            ``"beta"`` is Korn and Graubard's, and also serves a share of 0 or 1. ``"nchs"`` is the
            same with the effective size capped at the rows.
        {standardize}
        {method}

        Returns
        -------
        SurveyResult
        """
        request, (variables,), standard = self._read_with_standard(
            [self._outcomes(y, options)], standardize, method, options, classes=True
        )
        return descriptive.proportion(request, variables, interval, standard)
