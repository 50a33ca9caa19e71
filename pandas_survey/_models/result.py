"""What a fitted model offers beyond its coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, overload

import numpy as np
import pandas as pd
import scipy

from .._advice import advising
from .._arrays.chunks import chunks
from .._arrays.coded import CodedMatrix
from .._arrays.rows import selection
from .._errors import NotAvailable, SurveyError, check_choice, warn
from .._results.caption import Caption
from .._results.distribution import MarginsResult
from .._results.intervals import standard_errors
from .._results.result import SurveyResult
from .._types import Columns, Floats, NewRows, RowValues, Settings
from . import hypotheses, margins
from .fit import Fit, Fitted
from .glm import Glm, check_exposure
from .goodness import Goodness
from .margeff import MarginalEffects, marginal_effects
from .prediction import Prediction
from .rows import FittedRows

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import MultiCompResult, WaldTestResults


Model = TypeVar("Model")  # SurveyModel, which imports this file


@advising
class ModelResult(SurveyResult, Generic[Model]):
    """A fitted model. Made by `SurveyModel.fit`.

    After ``groupby`` it holds every group's coefficients, and has the members of `SurveyResult`.
    """

    __module__ = "pandas_survey"

    _uncertainty: Fitted

    def __init__(
        self,
        params: pd.Series,
        uncertainty: Fitted,
        caption: Caption,
        model: Model,
        single: tuple[Fit, FittedRows] | None,
    ) -> None:
        super().__init__(params, uncertainty, caption)
        self._model, self._single = model, single

    def _one_fit(self) -> tuple[Fit, FittedRows]:
        if self._single is None:
            raise NotAvailable(
                "This belongs to a single fit, and here each group has its own. Fit one group "
                "through get_group() or query()."
            )
        return self._single

    @property
    def _fit(self) -> Fit:
        return self._one_fit()[0]

    @property
    def _rows(self) -> FittedRows:
        return self._one_fit()[1]

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._rows.index)

    def _glm(self, what: str) -> Glm:
        if not isinstance(equations := self._fit.equations, Glm):
            raise NotAvailable(f"{what} is defined for linear and generalized linear models only.")
        return equations

    @property
    def _mu(self) -> Floats:
        equations = self._fit.equations
        return equations.mean(self._fit.solution.theta, equations.x.basis, equations.x.offset)

    @property
    def model(self) -> Model:
        """The `SurveyModel`."""
        return self._model

    @property
    def converged(self) -> bool:
        """Whether the score equations were solved."""
        return self._fit.solution.status == "converged"

    @property
    def df_model(self) -> int:
        """The number of coefficients, less one if the regressors span a constant."""
        equations = self._fit.equations
        return equations.set_count * (len(equations.x.names) - equations.x.spans_constant)

    @property
    def df_resid(self) -> float | pd.Series:
        """The design's degrees of freedom, less those that the coefficients take."""
        if self._single is None:
            return super().df_resid
        size = len(self._values)
        return float(self._uncertainty.df_of_model(selection(np.arange(size), size)).min())

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row that was used."""
        return self.predict()

    @property
    def resid_response(self) -> pd.Series:
        """The outcome less its fitted mean; for levels, each one's indicator less its chance."""
        equations, mu = self._fit.equations, self._mu
        if equations.levels is None:
            return self._by_row(equations.y - mu)
        return pd.DataFrame(
            np.eye(mu.shape[1])[equations.y] - mu, self._rows.index, equations.levels
        )

    resid = resid_response

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the root of the variance function, without survey weights."""
        return self.resid_response / np.sqrt(self._glm("resid_pearson").family.variance(self._mu))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed roots of each row's deviance, without survey weights."""
        glm = self._glm("resid_deviance")
        return self._by_row(glm.family.resid_dev(glm.y, self._mu))

    @property
    def resid_working(self) -> pd.Series:
        """The residuals on the scale of the link."""
        return self.resid_response * self._glm("resid_working").link.deriv(self._mu)

    def _goodness(self, what: str, linear: bool = False) -> Goodness:
        if linear and not self._fit.equations.is_linear:
            raise NotAvailable(f"{what} is defined for linear models only.")
        return Goodness(self._glm(what), self._mu, self._rows.weights)

    @property
    def rsquared(self) -> float:
        """The weighted share of the outcome's variance that a linear model explains."""
        return self._goodness("rsquared", linear=True).rsquared()

    @property
    def rsquared_adj(self) -> float:
        """The same, adjusted by the numbers of rows and coefficients."""
        return self._goodness("rsquared_adj", linear=True).rsquared(adjusted=True)

    @property
    def scale(self) -> float:
        """The dispersion: for a linear model, the population's residual variance."""
        return self._goodness("scale").scale()

    @property
    def deviance(self) -> float:
        """The deviance under weights scaled to a mean of 1. It has no chi-squared distribution."""
        return self._goodness("deviance").deviance()

    @property
    def null_deviance(self) -> float:
        """The same for a model of only a constant."""
        return self._goodness("null_deviance").null_deviance()

    def _overall(self, measure: str) -> float:
        if not len(constraints := hypotheses.constant_only(self._fit.equations)):
            return np.nan
        try:
            return float(getattr(self.f_test(constraints), measure))
        except SurveyError as error:  # a property that raised would break hasattr
            warn(f"The model's F test is NaN. {error}")
            return np.nan

    @property
    def fvalue(self) -> float:
        """The adjusted Wald F for the hypothesis that only the constant matters."""
        return self._overall("statistic")

    @property
    def f_pvalue(self) -> float:
        """Its p-value."""
        return self._overall("pvalue")

    def compare_f_test(self, restricted: ModelResult[Any]) -> tuple[float, float, float]:
        """Test the coefficients that a smaller model lacks, by the adjusted Wald test.

        Parameters
        ----------
        restricted : ModelResult
            Of the same outcome and rows, with some of this model's coefficients.

        Returns
        -------
        tuple
            F, its p-value, and the number of coefficients tested.
        """
        kept = self._index.isin(getattr(restricted, "_index", []))
        nested = isinstance(restricted, ModelResult) and len(restricted._index) == kept.sum() < len(
            kept
        )
        if not (
            nested
            and restricted.nobs == self.nobs
            and np.array_equal(restricted._fit.equations.y, self._fit.equations.y)
        ):
            raise SurveyError(
                "compare_f_test needs a model of the same outcome and rows, whose coefficients are "
                "some of this one's. Otherwise state the hypothesis to f_test()."
            )
        test = self.f_test(np.eye(len(kept))[~kept])
        return float(test.statistic), float(test.pvalue), float(test.df_num)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Test the difference between each two levels of a factor.

        Parameters
        ----------
        term_name : str
            The factor, as the formula writes it.
        method : str or list of str, default "hs"
            Corrections for multiple tests, as in statsmodels' ``multipletests``.
        alpha : float, default 0.05
            The level of the corrected tests.
        factor_labels : list of str, optional
            Other names for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            With the table as ``result_frame``.
        """
        from statsmodels.stats.contrast import MultiCompResult, t_test_multi

        rows, names = hypotheses.pairs_of_levels(
            self._fit.equations, self._rows.terms, term_name, factor_labels
        )
        frame = t_test_multi(self, rows, method=method, alpha=alpha, contrast_names=names)
        return MultiCompResult(
            result_frame=frame,
            contrasts=rows,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=self._rows.terms.coding(term_name)[1],
        )

    def summary2(self, alpha: float = 0.05, **names: Any) -> Summary:
        """Summarize as `summary` does, with ``tables`` that are DataFrames.

        Parameters
        ----------
        alpha, **names
            As in `summary`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Its second table has statsmodels' columns, such as ``"Coef."`` and ``"P>|t|"``.
        """
        from statsmodels.iolib.summary2 import summary_params

        summary = self.summary(alpha, **names)
        coefficients = summary_params(self, xname=names.get("xname"), alpha=alpha)
        summary.tables = [pd.DataFrame(summary.tables[0].data), coefficients]
        return summary

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True, adjust: bool = True
    ) -> WaldTestResults:
        """Test each term of the formula, with all of its coefficients at once.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms that have one coefficient.
        scalar, adjust : bool, default True
            As in `wald_test`.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
        """
        from .._results.readable import WaldTestResults

        rows = {}
        for term, r_matrix in hypotheses.of_terms(self._fit.equations, self._rows.terms).items():
            if len(r_matrix) > skip_single:
                try:
                    test = self.wald_test(r_matrix, scalar=scalar, adjust=adjust)
                except SurveyError as error:
                    raise SurveyError(f"The term {term} cannot be tested. {error}") from error
                rows[term] = [test.statistic, float(test.pvalue), test.df_num, test.df_denom]
        names = ["statistic", "pvalue", "df_constraint", "df_denom"]
        return WaldTestResults(
            None, "F", None, table=pd.DataFrame(rows.values(), list(rows), names)
        )

    def _new_rows(
        self, exog: Any, offset: Any, exposure: Any
    ) -> tuple[pd.Index, CodedMatrix, Floats]:
        """Give the index, the regressors and the offset."""
        equations = self._fit.equations
        if exog is None:
            if offset is not None or exposure is not None:
                raise SurveyError(
                    "offset= and exposure= describe new rows. Give those rows as exog."
                )
            return self._rows.index, equations.x.matrix, equations.x.offset
        if isinstance(equations, Glm):
            check_exposure(equations.family, exposure)
        return self._rows.new(exog, {"offset": offset, "exposure": exposure})

    def predict(
        self,
        exog: NewRows | None = None,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        which: Literal["mean", "linear"] = "mean",
    ) -> pd.Series:
        """Predict the outcome.

        Parameters
        ----------
        exog : pandas.DataFrame or dict, optional
            New rows; by default those that were fitted. Incomplete rows give NaN.
        offset, exposure : column name, number or array_like, optional
            For the new rows; by default the columns that the model named. Either takes the place
            of the other where the model has only that.
        which : {"mean", "linear"}, default "mean"
            The mean, or the linear predictor.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            A model of levels gives the probability of each.
        """
        check_choice("which", which, ("mean", "linear"))
        equations = self._fit.equations
        fitted = exog is None and offset is None and exposure is None
        if fitted and equations.has_constant:  # the basis needs no copy
            index, x, shift = self._rows.index, equations.x.basis, equations.x.offset
            beta = self._fit.solution.theta
        else:
            (index, x, shift), beta = self._new_rows(exog, offset, exposure), self._values
        if which == "linear":
            if equations.sets is not None:
                return pd.DataFrame(x @ beta.reshape(-1, x.width).T, index, equations.sets)
            return pd.Series(x @ beta[: x.width] + shift, index)
        means = equations.mean(beta, x, shift)
        return (
            pd.Series(means, index)
            if means.ndim == 1
            else pd.DataFrame(means, index, equations.levels)
        )

    @overload
    def get_prediction(self, *, average: Literal[True]) -> SurveyResult: ...
    @overload
    def get_prediction(
        self,
        exog: NewRows | None = None,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        average: Literal[False] = False,
    ) -> Prediction: ...
    def get_prediction(
        self,
        exog: NewRows | None = None,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        average: bool = False,
    ) -> Prediction | SurveyResult:
        """Predict means, with standard errors and intervals.

        Parameters
        ----------
        exog, offset, exposure
            As in `predict`.
        average : bool, default False
            Give `margins()`, the population's mean prediction, instead.

        Returns
        -------
        Prediction
        """
        if average:
            if any(each is not None for each in (exog, offset, exposure)):
                raise SurveyError(
                    "average=True is over the fitted rows. Set variables with margins(at=)."
                )
            return self.margins()
        equations = self._fit.equations
        if (link := getattr(equations, "link", None)) is None:
            raise NotAvailable(
                f"get_prediction needs a single mean, which {equations.title} lacks. Use "
                "predict(); or for a model of levels margins(at=...), which has standard errors."
            )
        index, x, shift = self._new_rows(exog, offset, exposure)
        # In the basis, regressors far from zero lose nothing to cancellation.
        covariance = self._uncertainty.combined(
            scipy.sparse.csc_array(equations.r[: x.width].T)
        ).matrix()
        errors, df = (
            standard_errors(equations.x.in_basis(x).quadratic(covariance)),
            np.full(len(x), self.df_resid),
        )
        for run in chunks(len(x) * bool(self._fit.lone.size), 4096):
            df[run][
                self._fit.on_lone_psus(
                    np.pad(x[run].toarray(), ((0, 0), (0, len(equations.extra))))
                ).any(axis=1)
            ] = 0
        return Prediction(index, x @ self._values[: x.width] + shift, errors, link, df)

    def margins(self, at: Settings | None = None, by: Columns | None = None) -> SurveyResult:
        """Estimate the mean prediction over the fitted rows, with some variables set.

        The variance includes the sampling of the rows (Graubard and Korn 1999).

        Parameters
        ----------
        at : column, list of columns or mapping, optional
            Variables to set to each of their levels in turn, or a mapping to the values to take.
            Several are crossed.
        by : column or list of columns, optional
            Average within these groups of rows.

        Returns
        -------
        SurveyResult
        """
        found = margins.margins(self._fit, self._rows, self._uncertainty.root, at, by)
        return self._averages(found, at, "Predictive margins", None)

    def effects(
        self,
        variables: Columns | None = None,
        at: Settings | None = None,
        by: Columns | None = None,
    ) -> SurveyResult:
        """Estimate each variable's average effect on the mean, through every term that holds it.

        Parameters
        ----------
        variables : column or list of columns, optional
            All of the model's by default. A number gives its average slope, and a factor gives
            each level's margin less the first's.
        at, by
            As in `margins`.

        Returns
        -------
        SurveyResult
        """
        found = margins.effects(self._fit, self._rows, self._uncertainty.root, variables, at, by)
        return self._averages(found, at, "Average effects", 0)

    def _retitled(self, title: str, reference: float | None) -> Caption:
        return replace(self._caption, title=title, reference=reference, ratios="", unplotted=())

    def _averages(self, found: Any, at: Any, title: str, reference: float | None) -> SurveyResult:
        result = MarginsResult(found[0], found[1], self._retitled(title, reference))
        result._along = margins.continuous(self._rows, at, result._index)
        return result

    def get_margeff(
        self,
        at: Literal["overall", "mean"] = "overall",
        method: Literal["dydx", "eyex", "dyex", "eydx"] = "dydx",
        atexog: Mapping[int | str, float] | None = None,
        dummy: bool = False,
    ) -> MarginalEffects:
        """Estimate the weighted average effect of each regressor on the mean.

        As in statsmodels, each column counts as a variable of its own; `effects` follows a variable
        through squares, splines and interactions. The variance includes the sampling of the rows.

        Parameters
        ----------
        at : {"overall", "mean"}, default "overall"
            Average the effects over the rows, or take them at the weighted mean row.
        method : {"dydx", "eyex", "dyex", "eydx"}, default "dydx"
            Slopes, or elasticities: an e takes the logarithm of the mean, or of the regressor.
        atexog : mapping, optional
            From columns, by position or by name, to the values to set them to.
        dummy : bool, default False
            For 0/1 columns, give the change from the reference level and not the derivative.

        Returns
        -------
        SurveyResult
            Also with statsmodels' ``margeff`` and ``margeff_se``.
        """
        found = marginal_effects(
            self._fit, self._rows, self._uncertainty, at, method, atexog, dummy
        )
        title = "Average marginal effects" if at == "overall" else "Marginal effects at the mean"
        return MarginalEffects(
            *found, self._retitled(title + f" ({method})" * (method != "dydx"), 0)
        )
