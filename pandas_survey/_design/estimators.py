"""The estimators that a design and its groupby share: argument passing and documentation."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from .._estimators import auxiliary, descriptive, distribution, quantiles, tables
from .._estimators.request import Request
from .._models.glm import Glm, check_exposure, checked_family
from .._models.model import SurveyModel
from .._results.crosstab import CrosstabResult
from .._results.result import SurveyResult
from .._results.ttest import TTestResult
from .._structure.sample import Sample

Function = TypeVar("Function", bound=Callable[..., Any])

SHARED_PARAMETERS = {
    "{y}": """y : column, list of columns or formula
            A formula starts with a tilde, as in ``"~ np.log(y) + C(g)"``. Text and
            categoricals expand to all of their levels, and a boolean is 0/1.""",
    "{method}": """method : str, optional
            The variance method; the design's by default.
        **options
            ``df=`` replaces the degrees of freedom. ``missing="raise"`` refuses missing values,
            which otherwise fall outside the domain. The rest go to the variance method.""",
    "{known}": """totals, means : number or mapping
            The known totals of x, to estimate a total; or its means, to estimate a mean. They
            describe the domain: map each group to its value after ``groupby``, and each stratum
            with `separate`.
        separate : bool, default False
            Estimate within each stratum, and then combine.""",
    "{model}": """formula : str
            As in statsmodels. A boolean or two-level outcome models True or the second level.
        missing : {"drop", "raise"}, default "drop"
            Whether incomplete rows fall outside the domain or are an error.""",
}


def documented(function: Function) -> Function:
    """Fill in the parameters that several docstrings share."""
    for mark, text in SHARED_PARAMETERS.items():
        if function.__doc__ and mark in function.__doc__:
            indent = function.__doc__.split(mark)[0].rsplit("\n", 1)[1]
            function.__doc__ = function.__doc__.replace(
                mark, text.replace("\n" + " " * 8, "\n" + indent)
            )
    return function


class Estimators:
    """Estimators over the domains of a sample."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @documented
    def ht_total(self, y: Any, *, method: str | None = None, **options: Any) -> SurveyResult:
        """Estimate totals by Horvitz and Thompson's weighted sum.

        Parameters
        ----------
        {y}
        {method}

        Returns
        -------
        SurveyResult
        """
        return descriptive.total(Request(self._sample, method=method, **options), y)

    total = ht_total

    @documented
    def mean(
        self, y: Any, population_size: Any = None, *, method: str | None = None, **options: Any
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
        return descriptive.mean(Request(self._sample, method=method, **options), y, population_size)

    @documented
    def ratio(
        self, y: Any, x: Any = None, *, method: str | None = None, **options: Any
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
        return descriptive.ratio(Request(self._sample, method=method, **options), y, x)

    @documented
    def variance(self, y: Any, method: str | None = None, **options: Any) -> pd.Series:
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
        self, y: Any, interval: str = "logit", *, method: str | None = None, **options: Any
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
        return descriptive.proportion(Request(self._sample, method=method, **options), y, interval)

    @documented
    def quantile(
        self, y: Any, q: Any = 0.5, *, method: str | None = None, **options: Any
    ) -> SurveyResult:
        """Estimate the smallest value at which the distribution function reaches q.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        q : float or list of float, default 0.5
            Between 0 and 1.
        {method}

        Returns
        -------
        SurveyResult
            Indexed last by ``q``, with Woodruff's intervals, or an inverted test where values are
            tied. `bse` is the width of the 95% interval over 2 t.
        """
        return quantiles.quantile(Request(self._sample, method=method, **options), y, q)

    @documented
    def median(self, y: Any, *, method: str | None = None, **options: Any) -> SurveyResult:
        """Estimate the median, as `quantile` does at 0.5.

        Parameters
        ----------
        y : numeric column, list of columns or formula
        {method}

        Returns
        -------
        SurveyResult
        """
        return quantiles.quantile(Request(self._sample, method=method, **options), y, 0.5, "Median")

    @documented
    def cdf(
        self,
        y: Any,
        at: Any = None,
        scale: str = "proportion",
        *,
        method: str | None = None,
        **options: Any,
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
        return distribution.cdf(Request(self._sample, method=method, **options), y, at, scale)

    @documented
    def population_variance(
        self, y: Any, *, method: str | None = None, **options: Any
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
        return descriptive.population_variance(Request(self._sample, method=method, **options), y)

    @documented
    def ratio_estimate(
        self,
        y: Any,
        x: Any = None,
        *,
        totals: Any = None,
        means: Any = None,
        separate: bool = False,
        method: str | None = None,
        **options: Any,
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
        y: Any,
        x: Any = None,
        *,
        totals: Any = None,
        means: Any = None,
        separate: bool = False,
        method: str | None = None,
        **options: Any,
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
        row: Any,
        column: Any,
        normalize: bool | str | None = False,
        *,
        interval: str | None = None,
        method: str | None = None,
        **options: Any,
    ) -> CrosstabResult:
        """Estimate a two-way table.

        Parameters
        ----------
        row, column : column or formula of one term
        normalize : {False, "all", "index", "columns"}, default False
            Counts, or shares of the table, of each row or of each column. ``True``, ``"row"``
            and ``"column"`` are taken too.
        interval : {"logit", "beta", "wilson", "wald"}, optional
            For shares, as in `proportion`; ``"logit"`` by default.
        {method}

        Returns
        -------
        CrosstabResult
        """
        return tables.crosstab(
            Request(self._sample, method=method, **options), row, column, normalize, interval
        )

    @documented
    def ttest(
        self, y: Any, value: float = 0, *, method: str | None = None, **options: Any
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
        return tables.ttest(Request(self._sample, method=method, **options), y, value)

    @documented
    def ols(self, formula: str, *, missing: str = "drop") -> SurveyModel:
        """Set up a linear model, fitted by weighted least squares.

        Parameters
        ----------
        {model}

        Returns
        -------
        SurveyModel
        """
        return self.glm(formula, missing=missing)

    @documented
    def glm(
        self,
        formula: str,
        family: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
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
        return SurveyModel(self._sample, formula, partial(Glm, family), missing, offset, exposure)
