"""Models of levels, counts, quantiles and durations: argument passing and documentation."""

from __future__ import annotations

from typing import Literal, Unpack

from .._advice import advising
from .._errors import check_choice
from .._estimators.durations import read_status, read_variable
from .._estimators.logrank import logrank
from .._estimators.survival import survival
from .._models.cox import Cox
from .._models.kind import ModelKind
from .._models.model import SurveyModel
from .._models.multinomial import Multinomial
from .._models.negative_binomial import NegativeBinomial
from .._models.ordinal import Ordinal
from .._models.quantile import Quantile
from .._models.special import CoxModel, QuantileModel
from .._results.ftest import FTest
from .._results.result import SurveyResult
from .._types import Missing, Numbers, Options, Outcomes, RowValues, Subset, VarianceMethod
from .docstrings import documented
from .estimators import SurveyData


@advising
class Models(SurveyData):
    """What a design and its groupby fit beyond generalized linear models."""

    @documented
    def mnlogit(
        self,
        formula: str,
        *,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> SurveyModel:
        """Set up a multinomial logit model, whose first level is the base.

        Parameters
        ----------
        {model}

        Returns
        -------
        SurveyModel
        """
        return self._model(formula, ModelKind(Multinomial, missing=missing), subset)

    @documented
    def ordinal(
        self,
        formula: str,
        distr: Literal["logit", "probit"] = "logit",
        *,
        offset: RowValues | None = None,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> SurveyModel:
        """Set up a model of ordered levels: P(y <= k) = F(threshold_k - x'b).

        Parameters
        ----------
        {model}
        distr : {"logit", "probit"}, default "logit"
            The distribution F.
        offset : column or array_like, optional

        Returns
        -------
        SurveyModel
        """
        check_choice("distr", distr, ("logit", "probit"))
        return self._model(formula, ModelKind(Ordinal, (distr,), missing, offset), subset)

    @documented
    def negativebinomial(
        self,
        formula: str,
        *,
        offset: RowValues | None = None,
        exposure: RowValues | None = None,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> SurveyModel:
        """Set up a model of counts whose variance is mu + alpha mu^2, with ``alpha`` estimated.

        Parameters
        ----------
        {model}
        offset, exposure : column or array_like, optional
            Added to the linear predictor, the exposure as its logarithm.

        Returns
        -------
        SurveyModel
        """
        return self._model(
            formula, ModelKind(NegativeBinomial, (), missing, offset, exposure), subset
        )

    @documented
    def quantreg(
        self,
        formula: str,
        *,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> QuantileModel:
        """Set up a quantile regression, whose ``fit(q=)`` chooses the quantile.

        Parameters
        ----------
        {model}

        Returns
        -------
        SurveyModel
        """
        return QuantileModel(self._subset(subset), formula, ModelKind(Quantile, missing=missing))

    @documented
    def phreg(
        self,
        formula: str,
        status: RowValues | None = None,
        entry: RowValues | None = None,
        strata: RowValues | None = None,
        ties: Literal["breslow", "efron"] = "breslow",
        *,
        offset: RowValues | None = None,
        missing: Missing = "drop",
        subset: Subset | None = None,
    ) -> CoxModel:
        """Set up Cox's model of proportional hazards, whose formula has the time on its left.

        Parameters
        ----------
        {model}
        status : column or array_like, optional
            1 for an event and 0 for a censored time. By default every row has the event.
        entry : column or array_like, optional
            The time after which a row is at risk.
        strata : column or array_like, optional
            Groups with baseline hazards of their own. They are not the design's strata.
        ties : {"breslow", "efron"}, default "breslow"
        offset : column or array_like, optional

        Returns
        -------
        SurveyModel
        """
        check_choice("ties", ties, ("breslow", "efron"))
        sample = self._subset(subset)
        columns = {"status": read_status(sample, status)}
        for role, given in (("entry", entry), ("strata", strata)):
            if given is not None:
                columns[role] = read_variable(sample, given, role, classes=role == "strata")
        return CoxModel(sample, formula, ModelKind(Cox, (ties,), missing, offset, columns=columns))

    @documented
    def survival(
        self,
        time: Outcomes | None = None,
        status: RowValues | None = None,
        at: Numbers | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate the share that has not yet had an event, by Kaplan and Meier's method.

        Parameters
        ----------
        time : column or formula of one term
        status : column or array_like, optional
            1 for an event and 0 for a censored time. By default every row has the event.
        at : float or list of float, optional
            The times to give; by default each one at which the domain has an event.
        {method}

        Returns
        -------
        SurveyResult
            Indexed last by ``value``, with log-log limits. Its ``plot()`` draws the steps.
        """
        return survival(*self._request(time, method, options), status, at)

    @documented
    def logrank(
        self,
        formula: str,
        status: RowValues | None = None,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> FTest:
        """Test that the levels of a variable have one survival curve.

        Parameters
        ----------
        formula : str
            ``"time ~ group"``.
        status : column or array_like, optional
            As in `survival`.
        {method}

        Returns
        -------
        FTest
            The adjusted Wald test of the levels' observed less expected events.
        """
        return logrank(*self._request(formula, method, options), status)
