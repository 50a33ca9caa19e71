"""Estimates with their covariance, under the names that statsmodels uses."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NoReturn, Self, Unpack

import numpy as np
import pandas as pd

from .._advice import advising, no_attribute, refusal
from .._arrays.division import divide
from .._arrays.rows import selection
from .._errors import SurveyError, check_number, first_few, warn
from .._types import Contrasts, Floats, Hypothesis, MethodOptions, VarianceMethod
from .._variance.covariance import check_matrix_size
from .._variance.methods import Method
from .._variance.regression import decomposition
from . import export, inference, intervals
from .arithmetic import apply_ufunc, operator
from .caption import Caption, result_report
from .comparison import compare
from .contrasts import read_contrasts
from .diagnosis import diagnose
from .labels import picked, terms_in_order
from .pilot import sample_size
from .plots import plot_intervals
from .pooled import as_pooled, gathered
from .reliability import reliability
from .report import Report, label
from .transformed import Transformed
from .uncertainty import OfContrasts, OfStatistics, Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults


@dataclass(frozen=True)
class _Indexer:
    pick: Callable[[Any], SurveyResult]

    def __getitem__(self, key: Any) -> SurveyResult:
        return self.pick(key)


@advising
class SurveyResult:
    """Estimates with their design-based covariance. Made by the estimators of a design.

    Variances are computed on first use, and the covariance matrix only by `cov_params`.
    """

    __module__ = "pandas_survey"
    _keeps_layout = False  # whether a transformation keeps the class, and so its table or curve

    def __init__(self, params: pd.Series, uncertainty: Uncertainty, caption: Caption) -> None:
        self._values: Floats = params.to_numpy()
        self._index = terms_in_order(params.index)
        self._uncertainty, self._caption = uncertainty, caption

    if not TYPE_CHECKING:  # a checker would take any name for granted

        def __getattr__(self, name: str) -> NoReturn:
            if hasattr(type(self), name):
                object.__getattribute__(self, name)  # again, for the property's own reason
            raise no_attribute(type(self).__name__, "result", name, dir(self))

        def __getitem__(self, key: Any) -> NoReturn:
            raise refusal("result", "__getitem__")

        def __float__(self) -> NoReturn:
            raise refusal("result", "__float__")

        __iter__ = None

    diagnose = diagnose
    reliability = reliability
    sample_size = sample_size
    to_frame = export.to_frame
    round = export.round
    __round__ = export.round
    reset_index = export.reset_index
    unstack = export.unstack
    to_csv = export.to_csv
    to_excel = export.to_excel
    to_latex = export.to_latex

    __array_ufunc__ = apply_ufunc
    __add__ = __radd__ = operator(np.add)
    __mul__ = __rmul__ = operator(np.multiply)
    __sub__, __rsub__ = operator(np.subtract), operator(np.subtract, reflected=True)
    __truediv__, __rtruediv__ = operator(np.divide), operator(np.divide, reflected=True)
    __pow__, __rpow__ = operator(np.power), operator(np.power, reflected=True)

    def __neg__(self) -> SurveyResult:
        return self * -1

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._index.copy(), copy=True)

    def _under(self, method: Method) -> Self:
        other = copy.copy(self)
        other._uncertainty = self._uncertainty.under(method)
        return other

    def _pooled_with(self, results: Sequence[Self], pool: Callable[..., Any]) -> None:
        """Pool whatever else a subclass holds, in a copy that already has the pooled rows."""

    def _variances(self) -> Floats:
        variances = np.where(np.isnan(self._values), np.nan, self._uncertainty.variances)
        unknown = np.isnan(variances) & ~np.isnan(self._values)
        if unknown.any():
            warn(
                f"The standard error of {first_few(self._index[unknown])} is NaN: method="
                f"{self.method!r} cannot estimate it from so few PSUs or distinct values, or the "
                "estimate itself diverges. Merge small domains or levels."
            )
        return variances

    def _errors(self) -> Floats:
        variances = self._variances()
        if (variances < 0).any():
            warn(
                f"The variance estimate of {first_few(self._index[variances < 0])} is negative, so "
                'its standard error is NaN. method="yg" with joint="overton" is never negative.'
            )
        return intervals.standard_errors(variances)

    def _limits(self, alpha: float) -> tuple[Floats, Floats]:
        uncertainty, alpha = self._uncertainty, check_number("alpha", alpha, 0, 1)
        return uncertainty.limits(alpha) or intervals.limits(
            self._caption.interval,
            self._values,
            self._errors(),
            uncertainty.df,
            uncertainty.counts,
            alpha,
        )

    @property
    def params(self) -> pd.Series:
        """The estimates, indexed by any group keys and then by term."""
        return self._series(self._values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._series(self._errors())

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error; after `transform`, on the original scale."""
        if (own := self._uncertainty.tvalues()) is not None:
            return self._series(own)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._series(self._values / self._errors())

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for the hypothesis that each estimate is zero."""
        return self._series(intervals.two_sided(self.tvalues.to_numpy(), self._uncertainty.df))

    @property
    def cv(self) -> pd.Series:
        """Each standard error over the size of its estimate."""
        return self._series(divide(self._errors(), np.abs(self._values)))

    @property
    def deff(self) -> pd.Series:
        """Each variance over that of a simple random sample: short for `design_effect()`."""
        return self.design_effect()

    def design_effect(self, replace: bool | None = None) -> pd.Series:
        """Divide each variance by that of a simple random sample of as many rows.

        Parameters
        ----------
        replace : bool, optional
            Whether that sample is drawn with replacement. Without, the weights must add up to the
            population. The default is without, unless the weights look rescaled: they average
            under 10 and neither `fpc` nor `pi` is declared, or are far below what those imply.

        Returns
        -------
        pandas.Series
        """
        sampling = self._uncertainty.root.estimate.sampling
        sampling.require_rows("deff")
        replace = sampling.weights_look_rescaled if replace is None else replace
        reference = self._uncertainty.srs_variances(replace)
        if not replace and sampling.weights.sum() <= sampling.counted.sum() * (1 + 1e-6):
            warn(
                "deff is undefined, and NaN: the weights add up to no more than the sample size, "
                "which leaves nothing unsampled. Use design_effect(replace=True)."
            )
            reference = reference * np.nan
        return self._series(divide(self._variances(), reference))

    @property
    def nobs(self) -> int:
        """The number of rows used: in the domain, not missing, and with weight."""
        return self._uncertainty.nobs

    @property
    def df_resid(self) -> float | pd.Series:
        """The degrees of freedom: a number where all estimates agree, else a Series."""
        df = self._uncertainty.df
        return float(df[0]) if (df == df[0]).all() else self._series(df)

    @property
    def method(self) -> str:
        """The name of the variance method."""
        return self._uncertainty.root.method.name

    @property
    def model(self) -> Any:
        """The names under which statsmodels' ``summary_col`` lists the estimates."""
        name = dict(self._caption.facts).get("Outcome", self._caption.title)
        return SimpleNamespace(endog_names=name, exog_names=[*map(label, self._index)])

    @property
    def loc(self) -> _Indexer:
        """Pick rows by label or mask, as of `params`. They stay a result, with their covariance."""
        return _Indexer(partial(self._picked, "loc"))

    @property
    def iloc(self) -> _Indexer:
        """Pick rows by position, as `loc` does by label."""
        return _Indexer(partial(self._picked, "iloc"))

    def _picked(self, indexer: str, key: Any) -> SurveyResult:
        found = picked(self._index, indexer, key(self) if callable(key) else key)
        order = found.to_numpy()
        params = pd.Series(self._values[order], found.index)
        return SurveyResult(params, gathered([self], order), self._caption)

    def transform(self, function: Callable[[Any], Any]) -> SurveyResult:
        """Apply a monotone function to the estimates and their limits, as for odds ratios.

        Arithmetic with a number, as in ``100 * result``, does the same.

        Parameters
        ----------
        function : callable
            Such as ``numpy.exp``.

        Returns
        -------
        SurveyResult
            With the delta method's standard errors. `tvalues` and `pvalues` stay on the original
            scale.
        """
        if not callable(function):
            raise SurveyError("transform takes a function, such as np.exp.")
        name, title = getattr(function, "__name__", ""), self._caption.title
        if function is np.exp and self._caption.ratios:
            return self._transformed(function, f"{title}: {self._caption.ratios}")
        return self._transformed(
            function, f"{title}, after {name if name.isidentifier() else 'transform'}"
        )

    def _transformed(self, function: Callable[[Any], Any], title: str) -> SurveyResult:
        uncertainty, reference = Transformed(self, function), self._caption.reference
        if reference is not None:
            with suppress(ArithmeticError, ValueError):  # as of math.log(0)
                reference = float(uncertainty.at(np.array([reference]))[0])
        values = uncertainty.at(self._values)
        caption = replace(self._caption, title=title, reference=reference, ratios="")
        if not self._keeps_layout:
            return SurveyResult(self._series(values), uncertainty, caption)
        other = copy.copy(self)
        other._values, other._uncertainty, other._caption = values, uncertainty, caption
        return other

    def variance(
        self, method: VarianceMethod | None = None, **options: Unpack[MethodOptions]
    ) -> pd.Series:
        """Estimate the variance of each estimate.

        Parameters
        ----------
        method : str, optional
            A variance method; this result's own by default.
        **options
            The method's options, such as ``joint=`` or ``center=``.

        Returns
        -------
        pandas.Series
            A negative estimate is returned as it is.
        """
        if method is not None:
            return self._series(self._under(Method(method, dict(options)))._variances())
        if not options:
            return self._series(self._variances())
        own, *others = (root.method for root in self._uncertainty.roots)
        if any(other != own for other in others):
            raise SurveyError("These samples have different methods, so give method= as well.")
        return self.variance(own.name, **(own.options | options))  # type: ignore[arg-type]

    def cov_params(self) -> pd.DataFrame:
        """Estimate the covariance of all the estimates, between domains too.

        Returns
        -------
        pandas.DataFrame
        """
        check_matrix_size(size := len(self._values))
        matrix = self._uncertainty.combined(selection(np.arange(size), size)).matrix()
        variances = self._variances()
        matrix[np.isnan(variances)] = matrix[:, np.isnan(variances)] = np.nan
        np.fill_diagonal(matrix, variances)
        return pd.DataFrame(matrix, self._index.copy(), self._index.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence limits, which are NaN where no degrees of freedom are left.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            Lower limits in column 0 and upper limits in column 1.
        """
        return pd.DataFrame(np.column_stack(self._limits(alpha)), self._index.copy())

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the estimates.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``estimate``, ``std_err``, ``ci_lower``, ``ci_upper`` and ``df``, then
            ``nobs`` for descriptive estimates, or ``t`` and ``pvalue`` for models and contrasts.
            After imputation, ``fmi`` is the share of the variance that imputing adds.
        """
        (lower, upper), errors, df = self._limits(alpha), self._errors(), self._uncertainty.df
        columns = {
            "estimate": self._values,
            "std_err": errors,
            "ci_lower": lower,
            "ci_upper": upper,
            "df": df,
        }
        if (counts := self._uncertainty.counts) is None:
            columns |= {"t": self.tvalues.to_numpy(), "pvalue": self.pvalues.to_numpy()}
        else:
            columns["nobs"] = counts.astype(np.int64)
        if pooled := as_pooled(self._uncertainty):
            columns["fmi"] = pooled.parts.missing
        return pd.DataFrame(columns, self._index.copy())

    def compare_variances(self, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the variance by every method, and every formula for pi_ij that can serve.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``method``, ``joint`` and the estimate's label. Column ``note`` has the
            reason where a method does not apply, and any warning. Its ``plot()`` draws the
            intervals. The bootstrap uses ``seed=0``. Slow replication is left out.
        """
        alpha = check_number("alpha", alpha, 0, 1)

        def frame_under(method: Method) -> pd.DataFrame:
            other = self._under(method)
            return other.summary_frame(alpha).assign(variance=other._variances())

        return compare(self._uncertainty.root.estimate.sampling, self.params, alpha, frame_under)

    def decomposition(self) -> pd.DataFrame:
        """Split a weighted mean or total, and Padilla's variance of it, into their parts.

        Returns
        -------
        pandas.DataFrame
            The weighted mean is ``sample_mean + weight_effect``, and also ``sample_mean * (1 +
            correlation * cv_weights * cv_outcome)``. The total is ``plain_total + total_effect``.
            From the regression of y on the weights, the mean is ``intercept + slope * mean_weight
            * weight_factor``. Its variance by ``method="regression"`` is ``intercept_variance *
            cv_weights ** 2``, and also ``spread_factor * correlation_factor * weight_factor``.
        """
        if not isinstance(self._uncertainty, OfStatistics):
            raise SurveyError("The decomposition is defined for means and totals only.")
        return (
            decomposition(self._uncertainty.estimate)
            .iloc[self._uncertainty.order]
            .set_axis(self._index.copy())
        )

    def contrast(self, contrasts: Contrasts) -> SurveyResult:
        """Estimate functions of the estimates, using their covariance.

        Parameters
        ----------
        contrasts : mapping, array_like, callable, or a mapping of names to these
            Coefficients by label, as ``{"E": 1, "H": -1}``, or in order; or a function of
            `params`, as ``lambda p: p["E"] / p["H"]``, whose variance comes from the delta
            method. A label may leave out trailing levels if it stays unique.

        Returns
        -------
        SurveyResult
            With the fewest degrees of freedom among the estimates involved.
        """
        values, gradients = read_contrasts(
            contrasts, self.params, lambda: np.sqrt(np.abs(self._uncertainty.variances))
        )
        title = f"Contrast ({self._caption.title})"
        caption = replace(self._caption, title=title, interval="wald", reference=None, unplotted=())
        return SurveyResult(values, OfContrasts(self._uncertainty, gradients), caption)

    def t_test(self, r_matrix: Hypothesis) -> ContrastResults:
        """Test each of some linear hypotheses.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels: ``"x1 = x2"``, a matrix R, or ``(R, q)``. In a string, the
            estimate of ``y`` in group ``A`` is ``y[A]``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return inference.t_test(r_matrix, self.params, self._uncertainty)

    def wald_test(
        self, r_matrix: Hypothesis, *, use_f: bool = True, scalar: bool = True, adjust: bool = True
    ) -> ContrastResults:
        """Test some linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in `t_test`.
        use_f : bool, default True
            Refer to F; otherwise refer Wald's statistic W to chi-squared.
        scalar : bool, default True
            Give the statistic as a number; otherwise as a 1-by-1 array.
        adjust : bool, default True
            For q > 1 constraints and a design with d degrees of freedom, refer Korn and Graubard's
            (d - q + 1) W / (d q) to F(q, d - q + 1). Otherwise refer W / q to F(q, `df_resid`),
            which rejects too often unless d is far above q.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        test = inference.wald_test(r_matrix, self.params, self._uncertainty, use_f, adjust)
        if not scalar:
            test.statistic = np.atleast_2d(test.statistic)
        return test

    def f_test(self, r_matrix: Hypothesis, *, adjust: bool = True) -> ContrastResults:
        """Test some linear hypotheses jointly, against F.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in `t_test`.
        adjust : bool, default True
            As in `wald_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix, adjust=adjust)

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, **style: Any) -> Axes:
        """Draw the estimates with their intervals.

        A second group key gets a colour, and outcomes in different units get their own panels.
        A model's intercept, thresholds and dispersion are left out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw everything; a new figure by default.
        alpha : float, default 0.05
            One less the confidence level.
        **style
            ``figsize``, ``title``, ``logx``, ``xlabel``, ``ylabel`` and ``xlim``, as in pandas.
            The rest go to ``Axes.plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The first, where there are several panels.
        """
        caption, outcome = self._caption, dict(self._caption.facts).get("Outcome")
        title = caption.title if outcome is None else f"{caption.title} ({outcome})"
        frame = self.summary_frame(alpha)
        effects = ~frame.index.get_level_values(-1).isin(caption.unplotted)
        frame = frame[effects] if effects.any() else frame
        return plot_intervals(frame, title, alpha, ax, style, caption.reference)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
    ) -> Summary:
        """Summarize the design, the method and every estimate.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.
        title, yname : str, optional
            Another title, and another name for the outcome.
        xname : list of str, optional
            Other labels for the estimates.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        frame = self.summary_frame(alpha)
        if xname is not None:
            if len(xname) != len(frame):
                raise SurveyError(f"xname has {len(xname)} labels for {len(frame)} estimates.")
            frame = frame.set_axis(list(xname))
        report = self._report(frame, alpha)
        if yname is not None:
            facts = [("Outcome", yname), *(f for f in report.facts if f[0] != "Outcome")]
            report = replace(report, facts=facts)
        return replace(report, title=title or report.title).summary()

    def _report(
        self, frame: pd.DataFrame, alpha: float, most: int | None = None, *notes: str
    ) -> Report:
        return result_report(self._caption, self._uncertainty, frame, alpha, most, notes)

    def _brief(self) -> Report:
        try:
            return self._report(self.summary_frame(), 0.05, 30)
        except SurveyError as error:
            return self._report(self.params.to_frame("estimate"), 0.05, 30, str(error))

    def __repr__(self) -> str:
        return self._brief().text()

    def _repr_html_(self) -> str:
        return self._brief().html()
