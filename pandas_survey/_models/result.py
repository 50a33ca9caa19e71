"""What a fitted model offers beyond its coefficients."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Literal, NoReturn, TypeVar

import numpy as np
import pandas as pd
import scipy

from .._arrays.rows import selection
from .._errors import NotAvailable, SurveyError, check_choice, first_few, warn
from .._results.intervals import standard_errors
from .._results.plots import plot_intervals
from .._results.result import Caption, SurveyResult
from .._results.uncertainty import OfContrasts
from .._structure.domains import Domains
from .._types import Columns, Floats, NewRows, RowValues, Settings
from . import margins
from .averages import Averages
from .fit import Fit, Fitted
from .glm import Glm, check_exposure
from .margeff import ColumnEffects, MarginalEffects
from .prediction import Prediction
from .rows import FittedRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.stats.contrast import WaldTestResults


Model = TypeVar("Model")  # SurveyModel, which imports this file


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
                "through query()."
            )
        return self._single

    @property
    def _fit(self) -> Fit:
        return self._one_fit()[0]

    @property
    def _rows(self) -> FittedRows:
        return self._one_fit()[1]

    if not TYPE_CHECKING:  # a checker would take any name for granted

        def __getattr__(self, name: str) -> NoReturn:
            if name in ("llf", "llnull", "llr", "llr_pvalue", "aic", "bic", "prsquared"):
                raise NotAvailable(
                    f"{name} is not defined for a survey model: weighted score equations are not "
                    "a likelihood. Compare models with wald_test_terms() or f_test()."
                )
            return object.__getattribute__(self, name)  # again, for a property's own reason

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._rows.index)

    def _glm(self, what: str) -> Glm:
        if not isinstance(equations := self._fit.equations, Glm):
            raise SurveyError(f"{what} is defined for linear and generalized linear models only.")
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
        """The outcome less its fitted mean."""
        return self._by_row(self._fit.equations.y - self._mu)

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

    @property
    def rsquared(self) -> float:
        """The weighted share of the outcome's variance that a linear model explains."""
        equations, weights = self._fit.equations, self._rows.weights
        if not equations.is_linear:
            raise NotAvailable("rsquared is defined for linear models only.")
        y = equations.y
        centre = weights @ y / weights.sum() if equations.x.spans_constant else 0
        return float(1 - weights @ (y - self._mu) ** 2 / (weights @ (y - centre) ** 2))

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
        from statsmodels.stats.contrast import WaldTestResults

        equations, rows = self._fit.equations, {}
        places = np.arange(equations.set_count * len(equations.x.names))
        for term, columns in self._rows.terms.slices.items():
            tested = places.reshape(equations.set_count, -1)[:, columns].ravel()
            if len(tested) > skip_single:
                try:
                    r_matrix = np.eye(len(self._index))[tested]
                    test = self.wald_test(r_matrix, scalar=scalar, adjust=adjust)
                except SurveyError as error:
                    raise SurveyError(f"The term {term} cannot be tested. {error}") from error
                rows[term] = [test.statistic, float(test.pvalue), test.df_num, test.df_denom]
        names = ["statistic", "pvalue", "df_constraint", "df_denom"]
        return WaldTestResults(
            None, "F", None, table=pd.DataFrame(rows.values(), list(rows), names)
        )

    def _new_rows(self, exog: Any, offset: Any, exposure: Any) -> tuple[pd.Index, Floats, Floats]:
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
        pandas.Series
        """
        check_choice("which", which, ("mean", "linear"))
        equations = self._fit.equations
        if exog is None and offset is None and exposure is None:  # the basis needs no copy
            index, x, shift = self._rows.index, equations.x.basis, equations.x.offset
            beta = self._fit.solution.theta
        else:
            (index, x, shift), beta = self._new_rows(exog, offset, exposure), self._values
        if which == "linear":
            return pd.Series(x @ beta[: x.shape[1]] + shift, index)
        means = equations.mean(beta, x, shift)
        return (
            pd.Series(means, index)
            if means.ndim == 1
            else pd.DataFrame(means, index, equations.levels)
        )

    def get_prediction(
        self,
        exog: NewRows | None = None,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
    ) -> Prediction:
        """Predict means, with standard errors and intervals.

        Parameters
        ----------
        exog, offset, exposure
            As in `predict`.

        Returns
        -------
        Prediction
        """
        glm = self._glm("get_prediction")
        index, x, shift = self._new_rows(exog, offset, exposure)
        # In the orthonormal basis, regressors far from zero lose nothing to cancellation.
        covariance = self._uncertainty.combined(scipy.sparse.csc_array(glm.r.T)).matrix()
        basis = scipy.linalg.solve_triangular(glm.r, x.T, trans="T", check_finite=False).T
        errors = standard_errors(((basis @ covariance) * basis).sum(axis=1))
        df = np.where(self._fit.on_lone_psus(x).any(axis=1), 0, self.df_resid)
        return Prediction(index, x @ self._values + shift, errors, glm.link, df)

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
        return SurveyResult(*found, replace(self._caption, title="Predictive margins"))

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
        return SurveyResult(*found, replace(self._caption, title="Average effects"))

    def get_margeff(
        self, at: Literal["overall", "mean"] = "overall", *, dummy: bool = False
    ) -> MarginalEffects:
        """Estimate the weighted average effect of each regressor on the mean.

        As in statsmodels, each column counts as a variable of its own; `effects` follows a variable
        through squares, splines and interactions. The variance includes the sampling of the rows.

        Parameters
        ----------
        at : {"overall", "mean"}, default "overall"
            Average the effects over the rows, or take them at the weighted mean row.
        dummy : bool, default False
            For 0/1 columns, give the change from the reference level and not the derivative.

        Returns
        -------
        SurveyResult
            Also with statsmodels' ``margeff`` and ``margeff_se``.
        """
        check_choice("at", at, ("overall", "mean"))
        glm, terms, root = self._glm("get_margeff"), self._rows.terms, self._uncertainty.root
        if entangled := terms.entangled:
            warn(
                f"get_margeff takes each column for a variable, but {first_few(entangled)} enter "
                "several columns or an interaction, so their rows are not their effects and may "
                "even have the wrong sign. Use effects()."
            )
        kept = np.flatnonzero(self._index != "Intercept")
        chosen = selection(kept, len(self._index))
        if glm.is_linear:
            values, uncertainty = self._values[kept], OfContrasts(self._uncertainty, chosen)
        else:
            function = ColumnEffects.of(glm, list(terms.slices.values()), at == "mean", dummy)
            values, uncertainty = Averages(self._fit, [function], Domains(), root).combinations(
                chosen, root
            )
        title = "Average marginal effects" if at == "overall" else "Marginal effects at the mean"
        return MarginalEffects(
            pd.Series(values, self._index[kept]), uncertainty, replace(self._caption, title=title)
        )

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, **style: Any) -> Axes:
        """Draw the coefficients, other than the intercept, with their intervals.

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
        if self._single is None:
            return super().plot(ax, alpha=alpha, **style)
        frame = self.summary_frame(alpha)
        frame = frame.drop(index="Intercept", errors="ignore") if self.df_model else frame
        ax = plot_intervals(
            frame, f"Coefficients for {self._fit.equations.outcome}", alpha, ax, style
        )
        ax.axvline(0, color="0.5", lw=0.8)
        return ax
