"""The estimators that sums can give, and so Dask serves as well as pandas."""

from __future__ import annotations

import numbers
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._advice import advising
from .._columns.dtypes import is_numeric
from .._columns.lookup import as_list, column, is_column
from .._errors import SurveyError, show
from .._estimators import descriptive, standardization, tables
from .._estimators.request import Request
from .._results.crosstab import CrosstabResult
from .._results.result import SurveyResult
from .._terms.outcomes import split_sides
from .._terms.variable import Variable
from .._types import (
    ControlTotals,
    Interval,
    Normalize,
    Numbers,
    Options,
    Outcomes,
    QuantileRule,
    Standard,
    TotalInterval,
    VarianceMethod,
)
from .docstrings import documented
from .linear_models import LinearModels


@advising
class SumEstimators(LinearModels):
    """Means, tables and quantiles, wherever the rows are kept."""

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
        classes: bool | str = False,
    ) -> tuple[Request, list[list[Variable]]]:
        """Read the variables of each side: the outcomes, and any denominators.

        `classes` makes numbers levels; "always" will take booleans for levels too.
        """

    @abstractmethod
    def _quantiles(
        self, y: Any, q: Any, rule: str, title: str, method: str | None, options: Options
    ) -> SurveyResult:
        """Estimate quantiles."""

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

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> (design.total("obese") / 1e6).round(1)
               estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        obese      91.1      5.8      78.7     103.5  15.0  5337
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
            The known size of the domain, or of each group, to divide by instead. It warns if y is
            missing anywhere.
        {standardize}
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.mean(["bmi", "obese"]).round(3)
               estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        bmi      29.386    0.256    28.840    29.932  15.0  5337
        obese     0.398    0.016     0.364     0.431  15.0  5337

        Adjusted to the ages of the US population in 2000:

        >>> us_2000 = {"20-39": 0.3966, "40-59": 0.3718, "60+": 0.2316}
        >>> design.mean("obese", standardize={"age_group": us_2000}).round(3)
               estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        obese     0.396    0.016      0.36     0.431  15.0  5337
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

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import pandas_survey as ps
        >>> counties = sm.datasets.cancer.load_pandas().data
        >>> sample = counties.survey.plan(40).draw(seed=1)
        >>> (1000 * sample.ratio("cancer ~ population")).round(2)
                           estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        cancer/population      3.19     0.13      2.93      3.45  39.0    40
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

        Examples
        --------
        >>> import pandas_survey as ps
        >>> machines = ps.datasets.downtime()
        >>> design = machines.survey.design(clusters="factory", fpc=90)
        >>> design.variance("y_a", method="jackknife").round()
        term
        y_a    23008.0
        dtype: float64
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

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.proportion("age_group").round(3)
                          estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        age_group[20-39]     0.355    0.013     0.327     0.383  15.0  5404
        age_group[40-59]     0.362    0.012     0.337     0.388  15.0  5404
        age_group[60+]       0.283    0.015     0.252     0.316  15.0  5404
        """
        request, (variables,), standard = self._read_with_standard(
            [self._outcomes(y, options)], standardize, method, options, classes=True
        )
        return descriptive.proportion(request, variables, interval, standard)

    @documented
    def crosstab(
        self,
        row: Outcomes,
        column: Outcomes,
        normalize: Normalize = False,
        *,
        margins: bool = False,
        margins_name: str = "All",
        interval: Interval | TotalInterval | None = None,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> CrosstabResult:
        """Estimate a two-way table.

        Parameters
        ----------
        row, column : column or formula of one term
        normalize : {False, "all", "index", "columns"}, default False
            Counts, or shares of the table, of each row or of each column. ``True``, ``"row"``
            and ``"column"`` are taken too.
        margins : bool, default False
            Add the totals of rows and columns, as pandas does.
        margins_name : str, default "All"
        interval : str, optional
            As in `proportion` for shares, and as in `total` for counts.
        {method}

        Returns
        -------
        CrosstabResult
            Its ``summary_frame()`` has the ``count`` of each cell's rows.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.crosstab("sex", "obese", normalize="index").table().round(3)
        obese  False  True
        sex
        Men    0.620  0.380
        Women  0.585  0.415
        """
        request, sides = self._read([row, column], method, options, classes="always")
        return tables.crosstab(
            request, sides, normalize, interval, margins_name if margins else None
        )

    @documented
    def quantile(
        self,
        y: Outcomes | None = None,
        q: Numbers = 0.5,
        *,
        rule: QuantileRule = "math",
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the smallest value at which the distribution function reaches q.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        q : float or list of float, default 0.5
            Between 0 and 1.
        rule : {"math", "stata", "sas", "sudaan"}, default "math"
            ``"stata"`` averages two values where the function is exactly q between them. ``"sas"``
            and ``"sudaan"`` interpolate between its steps.
        {method}

        Returns
        -------
        SurveyResult
            Indexed last by ``q``, with Woodruff's intervals, or an inverted test where values are
            tied. `bse` is the width of the 95% interval over 2 t.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.quantile("bmi", [0.25, 0.75]).round(2)
                   estimate  std_err  ci_lower  ci_upper    df  nobs
        term q
        bmi  0.25      24.4     0.21      24.0      24.9  15.0  5337
             0.75      33.1     0.28      32.5      33.7  15.0  5337
        """
        listed = list(y) if isinstance(y, np.ndarray) else as_list(y)
        if all(isinstance(v, numbers.Real) and not is_column(self._frame, v) for v in listed):
            y, q = None, listed  # as in pandas, whose first argument is q
        return self._quantiles(y, q, rule, "Quantile", method, options)

    @documented
    def median(
        self,
        y: Outcomes | None = None,
        *,
        rule: QuantileRule = "math",
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the median, as `quantile` does at 0.5.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        rule : str, default "math"
            As in `quantile`.
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.groupby("sex").median("bmi").round(2)
                    estimate  std_err  ci_lower  ci_upper    df  nobs
        sex   term
        Men   bmi       28.1     0.33      27.6      29.0  15.0  2583
        Women bmi       28.4     0.35      27.6      29.1  15.0  2754
        """
        return self._quantiles(y, 0.5, rule, "Median", method, options)
