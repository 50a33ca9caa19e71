"""Estimates with their covariance, under the names that statsmodels uses."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from .._arrays.division import divide
from .._arrays.rows import selection
from .._errors import SurveyError, check_number, first_few, warn
from .._types import Contrasts, Floats, Hypothesis, MethodOptions, VarianceMethod
from .._variance.covariance import check_matrix_size
from .._variance.methods import Method
from .._variance.regression import decomposition
from . import inference, intervals
from .comparison import compare
from .contrasts import read_contrasts
from .describe import design_facts, design_notes
from .plots import plot_intervals
from .report import Report, Table
from .uncertainty import OfContrasts, OfStatistics, Uncertainty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults


@dataclass(frozen=True)
class Caption:
    """What a summary says beside the numbers."""

    title: str
    filters: tuple[str, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    interval: str = "wald"


class SurveyResult:
    """Estimates with their design-based covariance. Made by the estimators of a design.

    Variances are computed on first use, and the covariance matrix only by `cov_params`.
    """

    __module__ = "pandas_survey"

    def __init__(self, params: pd.Series, uncertainty: Uncertainty, caption: Caption) -> None:
        self._values: Floats = params.to_numpy()
        self._index, self._uncertainty, self._caption = params.index, uncertainty, caption

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._index.copy(), copy=True)

    def _under(self, method: Method) -> Self:
        other = copy.copy(self)
        other._uncertainty = self._uncertainty.under(method)
        return other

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
        """Each estimate over its standard error."""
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
        return self._uncertainty.root.estimate.nobs

    @property
    def df_resid(self) -> float | pd.Series:
        """The degrees of freedom: a number where all estimates agree, else a Series."""
        df = self._uncertainty.df
        return float(df[0]) if (df == df[0]).all() else self._series(df)

    @property
    def method(self) -> str:
        """The name of the variance method."""
        return self._uncertainty.root.method.name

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
        own = self._uncertainty.root.method
        if method is not None:
            own = Method(method, dict(options))
        elif options:
            own = Method(own.name, own.options | options)
        return self._series(self._under(own)._variances())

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
            intervals. The bootstrap uses ``seed=0``.
        """
        alpha = check_number("alpha", alpha, 0, 1)

        def frame_under(method: Method) -> pd.DataFrame:
            other = self._under(method)
            return other.summary_frame(alpha).assign(variance=other._variances())

        return compare(self._uncertainty.root.estimate.sampling, self.params, alpha, frame_under)

    def decomposition(self) -> pd.DataFrame:
        """Split a weighted mean, and Padilla's variance of it, into their parts.

        Returns
        -------
        pandas.DataFrame
            The weighted mean is ``sample_mean + weight_effect``, and also ``sample_mean * (1 +
            correlation * cv_weights * cv_outcome)``. Its variance by ``method="regression"`` is
            ``spread_factor * correlation_factor * weight_factor``. For a total these describe
            the mean, and the total is the mean times the sum of the weights.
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
        caption = replace(self._caption, title=f"Contrast ({self._caption.title})", interval="wald")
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

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One less the confidence level.
        **style
            Passed to ``Axes.plot``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_intervals(self.summary_frame(alpha), self._caption.title, alpha, ax, style)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarize the design, the method and every estimate.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        return self._report(self.summary_frame(alpha), alpha).summary()

    def _report(
        self, frame: pd.DataFrame, alpha: float, most: int | None = None, *notes: str
    ) -> Report:
        root, caption = self._uncertainty.root, self._caption
        sampling = root.estimate.sampling
        facts = [
            *caption.facts,
            ("Observations", f"{self.nobs:,}"),
            *design_facts(sampling, caption.filters),
        ]
        facts.append(("Variance", root.method.describe(sampling)))
        if "df" in frame:
            kind = "" if caption.interval in ("wald", "clipped") else f" {caption.interval}"
            facts.append(("Interval", f"{100 * (1 - alpha):g}%{kind}"))
            if (frame["df"] <= 0).any():
                notes += ("Limits are NaN where no degrees of freedom are left.",)
            if frame["df"].nunique() == 1:
                facts.append(("Df", f"{frame['df'].iloc[0]:g}"))
                frame = frame.drop(columns="df")
        return Report(
            caption.title, facts, [Table.of(frame, most)], [*notes, *design_notes(sampling)]
        )

    def _brief(self) -> Report:
        try:
            return self._report(self.summary_frame(), 0.05, 30)
        except SurveyError as error:
            return self._report(self.params.to_frame("estimate"), 0.05, 30, str(error))

    def __repr__(self) -> str:
        return self._brief().text()

    def _repr_html_(self) -> str:
        return self._brief().html()
