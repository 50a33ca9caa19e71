"""pandas' names for statistics, as thin layers over the estimators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._advice import advising, no_attribute, refusal
from .._columns.lookup import as_list, is_column
from .._errors import SurveyError
from .._estimators import association, counts
from .._estimators.request import Request
from .._results.result import SurveyResult
from .._results.tabular import TabularResult
from .._types import Aggregations, Columns, Options, Outcomes, VarianceMethod
from . import aggregation
from .docstrings import documented
from .estimators import SurveyData


def _root(variances: Any) -> Any:
    return np.sqrt(np.maximum(variances, 0))


@advising
class Habits(SurveyData):
    """What a design and its groupby answer under pandas' names, and their columns as attributes."""

    if not TYPE_CHECKING:  # a checker would take any name for granted

        def __getattr__(self, name: str) -> Any:
            if "_sample" in vars(self) and is_column(self._frame, name):
                return self[name]
            known = dir(self) if "_sample" in vars(self) else ()
            raise no_attribute(type(self).__name__, "design", name, known)

        def __setattr__(self, name: str, value: Any) -> None:
            if not name.startswith("_") and is_column(self._frame, name):
                raise refusal("design", "__setitem__")
            super().__setattr__(name, value)

        def __setitem__(self, key: Any, value: Any) -> None:
            raise refusal("design", "__setitem__")

        def __array__(self, *_: Any, **__: Any) -> Any:
            raise refusal("design", "__array__")

    def __bool__(self) -> bool:
        return True  # an empty domain is still a design

    def __dir__(self) -> list[str]:
        names = (name for name in self._frame if isinstance(name, str) and name.isidentifier())
        return sorted({*super().__dir__(), *names})

    def _ipython_key_completions_(self) -> list[str]:
        return [name for name in self._frame if isinstance(name, str)]

    def pipe(
        self, func: Callable[..., Any] | tuple[Callable[..., Any], str], *args: Any, **kwargs: Any
    ) -> Any:
        """Call a function on this object.

        Parameters
        ----------
        func : callable or (callable, str)
            Gets it first, or under the given keyword, as in ``(ps.ols, "data")``.
        *args, **kwargs
            Its other arguments.

        Returns
        -------
        object
            What the function returns.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.pipe(lambda d, age: d[d["age"] >= age], 65).mean("bmi").round(2)
              estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        bmi      29.16     0.33     28.45     29.88  15.0  1278
        """
        if isinstance(func, tuple):
            return func[0](*args, **{func[1]: self}, **kwargs)
        return func(self, *args, **kwargs)

    var = SurveyData.population_variance

    @documented
    def std(
        self,
        y: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the standard deviation among the population's units: the root of `var`.

        Parameters
        ----------
        y : numeric column, list of columns or formula, optional
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.std("bmi").round(2)
              estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        bmi       6.99     0.12      6.73      7.23  15.0  5337
        """
        return self.var(y, method=method, **options)._transformed(_root, "Standard deviation")

    @documented
    def size(
        self, *, method: VarianceMethod | None = None, **options: Unpack[Options]
    ) -> SurveyResult:
        """Estimate the number of units in the population. `nobs` has the sample's.

        Parameters
        ----------
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> (design.groupby("sex").size() / 1e6).round(1)
                    estimate  std_err  ci_lower  ci_upper    df  nobs
        sex   term
        Men   size     112.7      6.0      99.9     125.5  15.0  2624
        Women size     118.9      6.9     104.3     133.5  15.0  2780
        """
        return counts.size(Request(self._sample, method=method, **options))

    @documented
    def count(
        self,
        y: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the number of units in the population that would have a value.

        Parameters
        ----------
        y : column, list of columns or formula, optional
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> (design.count(["bmi", "income"]) / 1e6).round(1)
                estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        bmi        229.0     12.4     202.4     255.5  15.0  5404
        income     212.7     11.8     187.4     237.9  15.0  5404
        """
        return counts.count(*self._request(y, method, options))

    @documented
    def value_counts(
        self,
        y: Outcomes | None = None,
        normalize: bool = False,
        *,
        dropna: bool = True,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the number of units at each level, in the levels' own order.

        Parameters
        ----------
        y : column, list of columns or formula, optional
            Several are crossed.
        normalize : bool, default False
            Give shares, with the limits of `proportion`.
        dropna : bool, default True
            If False, a missing value is a level.
        {method}

        Returns
        -------
        SurveyResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.value_counts("age_group", normalize=True).round(3)
                          estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        age_group[20-39]     0.355    0.013     0.327     0.383  15.0  5404
        age_group[40-59]     0.362    0.012     0.337     0.388  15.0  5404
        age_group[60+]       0.283    0.015     0.252     0.316  15.0  5404
        """
        return counts.value_counts(*self._request(y, method, options), normalize, dropna)

    def _association(
        self, y: Any, x: Any, method: str | None, options: Options, correlate: bool
    ) -> TabularResult:
        y, x = self._pair(y, x, options)
        request = Request(self._sample, method=method, **options)
        xs = None if x is None else request.outcomes(x)
        return association.association(request, request.outcomes(y), xs, correlate)

    @documented
    def corr(
        self,
        y: Outcomes | None = None,
        x: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> TabularResult:
        """Estimate Pearson's correlations, each from the rows that have both variables.

        Parameters
        ----------
        y, x : numeric column, list of columns or formula, optional
            Each y is paired with each x; without x, with each other y.
        {method}

        Returns
        -------
        SurveyResult
            With Fisher's limits. Its ``table()`` is the matrix.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.corr("bmi", "phq9").round(3)
                  estimate  std_err  ci_lower  ci_upper    df  nobs
        term
        bmi:phq9     0.099    0.027     0.041     0.157  15.0  4783
        """
        return self._association(y, x, method, options, correlate=True)

    @documented
    def cov(
        self,
        y: Outcomes | None = None,
        x: Outcomes | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> TabularResult:
        """Estimate covariances among the population's units, as `var` does variances.

        Parameters
        ----------
        y, x : numeric column, list of columns or formula, optional
            As in `corr`.
        {method}

        Returns
        -------
        SurveyResult
            Its ``table()`` is the matrix.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.cov(["bmi", "phq9"]).table().round(1)
               bmi  phq9
        term
        bmi   48.8   2.8
        phq9   2.8  16.5
        """
        return self._association(y, x, method, options, correlate=False)

    def agg(self, func: Aggregations | None = None, **named: Any) -> SurveyResult:
        """Estimate several statistics, as one result with their joint covariance.

        Parameters
        ----------
        func : str, list or mapping from column to these, optional
            Of ``"mean"``, ``"sum"``, ``"median"``, ``"var"``, ``"std"``, ``"count"``, ``"size"``
            and ``"proportion"``.
        **named
            ``name=(column, statistic)``, or ``name=statistic`` after selecting one column. Also
            ``method=`` and the other keywords of every estimator.

        Returns
        -------
        SurveyResult
            Indexed by any group keys and by term; with lists, then by ``statistic``.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.groupby("sex").agg(bmi=("bmi", "mean"), age=("age", "median")).unstack().round(1)
        term    bmi   age
        sex
        Men    29.1  47.0
        Women  29.6  49.0
        """
        named = {
            name: (each.column, each.aggfunc) if isinstance(each, pd.NamedAgg) else each
            for name, each in named.items()
        }
        shared = ("method", *Options.__annotations__)
        options: Any = {k: named.pop(k) for k in shared if not isinstance(named.get(k, ()), tuple)}
        columns = None if isinstance(func, dict) or named else self._outcomes(None, options)
        if func is not None and not named:
            return aggregation.aggregate(self, *aggregation.entries(columns, func), options)
        single = self._selection is not None and not isinstance(self._selection, list)
        if func is not None or not all(
            single or (isinstance(v, tuple) and len(v) == 2) for v in named.values()
        ):
            raise SurveyError(
                'agg takes func, or keywords such as average=("y", "mean"); not both.'
            )
        pairs = {k: v if isinstance(v, tuple) else (self._selection, v) for k, v in named.items()}
        wanted = [aggregation.entry(column, f, name) for name, (column, f) in pairs.items()]
        return aggregation.aggregate(self, wanted, False, options)

    aggregate = agg

    @documented
    def describe(
        self,
        y: Columns | None = None,
        *,
        percentiles: Sequence[float] = (0.25, 0.5, 0.75),
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate each column's count, mean, standard deviation and quartiles.

        No sample can estimate the minimum and maximum. Labels get a count and their shares.

        Parameters
        ----------
        y : column or list of columns, optional
        percentiles : list of float, default (0.25, 0.5, 0.75)
        {method}

        Returns
        -------
        SurveyResult
            Indexed last by ``statistic``, so that ``unstack()`` gives a row for each column.

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> design.describe("bmi").round(2)[["estimate", "std_err"]].iloc[1:]
                        estimate  std_err
        term statistic
        bmi  mean          29.39     0.26
             std            6.99     0.12
             25%           24.40     0.21
             50%           28.30     0.33
             75%           33.10     0.28
        """
        names = as_list(self._outcomes(y, options))
        return aggregation.describe(self, names, percentiles, {"method": method, **options})
