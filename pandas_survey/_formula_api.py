"""Models that take ``(formula, data=design)``, as ``statsmodels.formula.api`` does."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from ._advice import advising
from ._design.docstrings import documented
from ._design.imputed import ImputedDesign
from ._design.of_sums import SumEstimators
from ._errors import SurveyError
from ._models.model import SurveyModel
from ._models.special import CoxModel, QuantileModel
from ._types import Missing, RowValues, Subset

if TYPE_CHECKING:
    from statsmodels.genmod.families import Family


Data = SumEstimators | ImputedDesign  # a design or its groupby, in pandas or Dask


def _checked(data: Any) -> Any:
    if not isinstance(data, SumEstimators | ImputedDesign):
        raise SurveyError(
            f"data must be a survey design, not a {type(data).__name__}. Declare one with "
            "df.survey.design(...)."
        )
    return data


def _families() -> Any:
    from statsmodels.genmod import families

    return families


@advising
@documented
def glm(
    formula: str,
    data: Data,
    family: Family | None = None,
    *,
    offset: RowValues | None = None,
    exposure: RowValues | None = None,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a generalized linear model.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    family : statsmodels family, optional
        Gaussian by default.
    offset, exposure : column or array_like, optional
        Added to the linear predictor, the exposure as its logarithm.

    Returns
    -------
    SurveyModel
    """
    return _checked(data).glm(
        formula, family, offset=offset, exposure=exposure, missing=missing, subset=subset
    )


@advising
@documented
def ols(
    formula: str,
    data: Data,
    *,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a linear model.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign

    Returns
    -------
    SurveyModel
    """
    return glm(formula, data, missing=missing, subset=subset)


@advising
@documented
def logit(
    formula: str,
    data: Data,
    *,
    offset: RowValues | None = None,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a logistic model, whose outcome may also be a fraction.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    offset : column or array_like, optional

    Returns
    -------
    SurveyModel
    """
    return glm(formula, data, _families().Binomial(), offset=offset, missing=missing, subset=subset)


@advising
@documented
def probit(
    formula: str,
    data: Data,
    *,
    offset: RowValues | None = None,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a probit model, whose outcome may also be a fraction.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    offset : column or array_like, optional

    Returns
    -------
    SurveyModel
    """
    families = _families()
    return glm(
        formula,
        data,
        families.Binomial(families.links.Probit()),
        offset=offset,
        missing=missing,
        subset=subset,
    )


@advising
@documented
def poisson(
    formula: str,
    data: Data,
    *,
    offset: RowValues | None = None,
    exposure: RowValues | None = None,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a log-linear model of counts, rates or risks.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    offset, exposure : column or array_like, optional
        Added to the linear predictor, the exposure as its logarithm.

    Returns
    -------
    SurveyModel
    """
    return glm(
        formula,
        data,
        _families().Poisson(),
        offset=offset,
        exposure=exposure,
        missing=missing,
        subset=subset,
    )


@advising
@documented
def mnlogit(
    formula: str,
    data: Data,
    *,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> SurveyModel:
    """Set up a multinomial logit model, whose first level is the base.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign

    Returns
    -------
    SurveyModel
    """
    return _checked(data).mnlogit(formula, missing=missing, subset=subset)


@advising
@documented
def ordinal(
    formula: str,
    data: Data,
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
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    distr : {"logit", "probit"}, default "logit"
        The distribution F.
    offset : column or array_like, optional

    Returns
    -------
    SurveyModel
    """
    return _checked(data).ordinal(formula, distr, offset=offset, missing=missing, subset=subset)


@advising
@documented
def negativebinomial(
    formula: str,
    data: Data,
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
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
    offset, exposure : column or array_like, optional
        Added to the linear predictor, the exposure as its logarithm.

    Returns
    -------
    SurveyModel
    """
    return _checked(data).negativebinomial(
        formula, offset=offset, exposure=exposure, missing=missing, subset=subset
    )


@advising
@documented
def quantreg(
    formula: str,
    data: Data,
    *,
    missing: Missing = "drop",
    subset: Subset | None = None,
) -> QuantileModel:
    """Set up a quantile regression, whose ``fit(q=)`` chooses the quantile.

    Parameters
    ----------
    {model}
    data : SurveyDesign, SurveyGroupBy or ImputedDesign

    Returns
    -------
    SurveyModel
    """
    return _checked(data).quantreg(formula, missing=missing, subset=subset)


@advising
@documented
def phreg(
    formula: str,
    data: Data,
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
    data : SurveyDesign, SurveyGroupBy or ImputedDesign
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
    return _checked(data).phreg(
        formula, status, entry, strata, ties, offset=offset, missing=missing, subset=subset
    )
