"""The estimators that a design and its groupby share: argument passing and documentation."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Unpack

import numpy as np
import pandas as pd

from .._advice import advising
from .._columns.lookup import as_list, is_column
from .._estimators import auxiliary, descriptive, distribution, quantiles, significance, tables
from .._estimators.request import Request
from .._models.glm import Glm, check_exposure, checked_family
from .._models.model import SurveyModel
from .._results.crosstab import CrosstabResult
from .._results.result import SurveyResult
from .._results.ttest import TTestResult
from .._structure.sample import Sample
from .._terms.variable import Variable
from .._types import (
    ControlTotals,
    Interval,
    Missing,
    Normalize,
    Numbers,
    Options,
    Outcomes,
    QuantileRule,
    RowValues,
    Subset,
    TotalInterval,
    VarianceMethod,
)
from . import verbs
from .docstrings import documented
from .of_sums import SumEstimators

if TYPE_CHECKING:
    from statsmodels.genmod.families import Family


@advising
class SurveyData(SumEstimators):
    """A design or its groupby: every estimator and model, over the domains of a sample."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @property
    def _reserved(self) -> list[Any]:
        index = self._sample.domains.index
        return verbs.declared_names(self._sample) + ([] if index is None else list(index.names))

    def _request(self, y: Any, method: str | None, options: Options) -> tuple[Request, Any]:
        y = self._outcomes(y, options)
        return Request(self._sample, method=method, **options), y

    def _variables(
        self, y: Any, method: str | None, options: Options
    ) -> tuple[Request, list[Variable]]:
        request, y = self._request(y, method, options)
        return request, request.outcomes(y)

    @property
    def _frame(self) -> pd.DataFrame:
        return self._sample.frame

    def _read(
        self,
        sides: list[Any],
        method: str | None,
        options: Mapping[str, Any],
        classes: bool = False,
    ) -> tuple[Request, list[list[Variable]]]:
        request = Request(self._sample, method=method, **options)
        return request, [request.outcomes(side, classes) for side in sides]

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
        """
        listed = list(y) if isinstance(y, np.ndarray) else as_list(y)
        if all(isinstance(v, numbers.Real) and not is_column(self._frame, v) for v in listed):
            y, q = None, listed  # as in pandas, whose first argument is q
        return quantiles.quantile(*self._variables(y, method, options), q, rule)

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
        """
        return quantiles.quantile(*self._variables(y, method, options), 0.5, rule, "Median")

    @documented
    def cdf(
        self,
        y: Outcomes | None = None,
        at: Numbers | None = None,
        scale: Literal["proportion", "total"] = "proportion",
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the distribution function.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        at : float or list of float, optional
            Where to evaluate it; by default at every value observed in the domain.
        scale : {"proportion", "total"}, default "proportion"
            The share or the number of units at or below each value.
        {method}

        Returns
        -------
        SurveyResult
            Indexed last by ``value``. Its ``plot()`` draws the curve with a band.
        """
        return distribution.cdf(*self._request(y, method, options), at, scale)

    @documented
    def population_variance(
        self,
        y: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the variance of y among the units of the population.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        {method}

        Returns
        -------
        SurveyResult
        """
        return descriptive.population_variance(*self._variables(y, method, options))

    @documented
    def ratio_estimate(
        self,
        y: Outcomes,
        x: Outcomes | None = None,
        *,
        totals: ControlTotals | None = None,
        means: ControlTotals | None = None,
        separate: bool = False,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate a total or mean of y as the known one of x times the ratio of y to x.

        The ratio is that of weighted totals, except on a whole sample drawn by Midzuno's scheme
        with x as its size. There it is the plain sum(y) / sum(x), which is exactly unbiased.

        Parameters
        ----------
        y, x : column or formula
            The outcome and the auxiliary variable; or ``"y ~ x"`` alone.
        {known}
        {method}

        Returns
        -------
        SurveyResult
        """
        return auxiliary.ratio_estimate(
            Request(self._sample, method=method, **options), y, x, totals, means, separate
        )

    @documented
    def regression_estimate(
        self,
        y: Outcomes,
        x: Outcomes | None = None,
        *,
        totals: ControlTotals | None = None,
        means: ControlTotals | None = None,
        separate: bool = False,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate a total or mean of y, corrected by regression for the error in that of x.

        The slope is the one that minimises the design variance, whatever `method` is. With
        several regressors, key `totals` or `means` by regressor too, or give a DataFrame.

        Parameters
        ----------
        y, x : column, list of columns or formula
            The outcome and the regressors; or ``"y ~ x1 + x2"`` alone.
        {known}
        {method}

        Returns
        -------
        SurveyResult
        """
        return auxiliary.regression_estimate(
            Request(self._sample, method=method, **options), y, x, totals, means, separate
        )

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
        """
        return tables.crosstab(
            Request(self._sample, method=method, **options),
            row,
            column,
            normalize,
            interval,
            margins_name if margins else None,
        )

    @documented
    def ttest(
        self,
        y: Outcomes | None = None,
        value: float = 0,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> TTestResult:
        """Test a mean, or the difference between the means of two levels.

        Parameters
        ----------
        y : column or formula
            ``"y"`` for one sample; ``"y ~ group"`` for the second level less the first.
        value : float, default 0
            The mean or the difference under the null hypothesis.
        {method}

        Returns
        -------
        TTestResult
        """
        request, y = self._request(y, method, options)
        return significance.ttest(request, *significance.read(request, y, "ttest"), value)

    @documented
    def ols(
        self, formula: str, *, missing: Missing = "drop", subset: Subset | None = None
    ) -> SurveyModel:
        """Set up a linear model, fitted by weighted least squares.

        Parameters
        ----------
        {model}

        Returns
        -------
        SurveyModel
        """
        return self.glm(formula, missing=missing, subset=subset)

    @documented
    def glm(
        self,
        formula: str,
        family: Family | None = None,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> SurveyModel:
        """Set up a generalized linear model, fitted by weighted quasi-likelihood.

        Parameters
        ----------
        {model}
        family : statsmodels family, optional
            Gaussian by default.
        offset, exposure : column or array_like, optional
            Added to the linear predictor, the exposure as its logarithm.

        Returns
        -------
        SurveyModel
        """
        family = checked_family(family)
        check_exposure(family, exposure)
        sample = self._sample if subset is None else verbs.subset(self._sample, subset)
        return SurveyModel(sample, formula, partial(Glm, family), missing, offset, exposure)


# For verbs that are written outside the class that takes them as methods.
Self = TypeVar("Self", bound=SurveyData)
