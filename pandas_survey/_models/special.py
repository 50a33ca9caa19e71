"""The models whose `fit` or `predict` takes arguments of its own, as in statsmodels."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._advice import advising
from .._columns.dtypes import label_key
from .._columns.lookup import column, per_row
from .._columns.numbers import floats
from .._errors import SurveyError, check_choice, check_number, first_few
from .._types import NewRows, RowValues, VarianceMethod
from .model import SurveyModel
from .result import ModelResult


class QuantileModel(SurveyModel):
    """A quantile regression."""

    def fit(  # type: ignore[override]
        self, q: float = 0.5, method: VarianceMethod | None = None, **options: Any
    ) -> ModelResult[SurveyModel]:
        """Find the exact minimum for one quantile.

        Parameters
        ----------
        q : float, default 0.5
        method : str, optional
            The variance method, which cannot be the jackknife.
        **options
            As in `SurveyModel.fit`.

        Returns
        -------
        ModelResult

        Examples
        --------
        >>> import pandas_survey as ps
        >>> design = ps.datasets.nhanes_adults()
        >>> ps.quantreg("bmi ~ income", design).fit(q=0.25).params.round(2)
        term
        Intercept    24.54
        income       -0.05
        dtype: float64
        """
        if isinstance(q, str):  # the first argument of every other fit
            q, method = 0.5, q
        if options.get("start_params") is not None:
            raise SurveyError(
                "The minimum is found exactly, from no start. Leave start_params out."
            )
        q, model = check_number("q", q, 0, 1), copy.copy(self)
        model._prepared = {
            k: replace(p, equations=copy.copy(p.equations)) for k, p in self._prepared.items()
        }
        for each in model._prepared.values():
            vars(each.equations).update(q=q, facts=(("Quantile", f"{q:g}"),))
        model._first = next(iter(model._prepared.values()))
        return SurveyModel.fit(model, method, **options)


@advising
class CoxResult(ModelResult[Any]):
    """A fitted Cox model."""

    def predict(  # type: ignore[override]
        self,
        exog: NewRows | None = None,
        endog: RowValues | None = None,
        strata: RowValues | None = None,
        offset: RowValues | None = None,
        pred_type: Literal["lhr", "hr", "cumhaz", "surv"] = "lhr",
    ) -> pd.Series:
        """Predict hazard ratios, or survival.

        Parameters
        ----------
        exog : pandas.DataFrame or dict, optional
            New rows; by default those that were fitted.
        endog, strata, offset : column name, number or array_like, optional
            Their times, strata and offsets; by default the columns that the model named.
        pred_type : {"lhr", "hr", "cumhaz", "surv"}, default "lhr"
            The log hazard ratio x'b, its exponential, the cumulative hazard from 0 to each time, or
            the chance of surviving it.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import pandas_survey as ps
        >>> patients = sm.datasets.heart.load_pandas().data  # censors is 1 for a death
        >>> design = ps.design(patients.assign(weight=1), weights="weight")
        >>> fit = ps.phreg("survival ~ age", design, status="censors").fit()
        >>> fit.predict({"age": [40, 55]}, endog=365, pred_type="surv").round(3)
        0    0.574
        1    0.284
        dtype: float64
        """
        check_choice("pred_type", pred_type, ("lhr", "hr", "cumhaz", "surv"))
        linear = super().predict(exog, offset=offset, which="linear")
        if pred_type in ("lhr", "hr"):
            if endog is not None or strata is not None:
                raise SurveyError('endog= and strata= are for pred_type="cumhaz" or "surv".')
            return linear if pred_type == "lhr" else np.exp(linear)
        cox: Any = self._fit.equations
        rows = (
            self._rows.sample.frame.iloc[self._rows.rows]
            if exog is None
            else self._rows.as_frame(exog)
        )

        def read(given: Any, role: str) -> pd.Series:
            if np.ndim(given):
                return per_row(given, rows.index, None, role)
            return rows[given] if given in rows else pd.Series(given, rows.index, name=role)

        times = self._rows.terms.outcome(rows) if endog is None else None
        at = (
            floats(read(endog, "endog"), "endog")
            if times is None
            else np.where(True if times.present is None else times.present, times.values, np.nan)
        )
        codes = np.zeros(len(rows), np.intp)
        if cox.strata is not None and exog is None and strata is None:
            codes = cox.strata.values
        elif cox.strata is not None:
            given = (
                column(rows, cox.strata.name, "strata")
                if strata is None
                else read(strata, "strata")
            )
            codes = cox.strata.index.astype(object).get_indexer(given.astype(object).map(label_key))
            if (unseen := ~np.isin(codes, cox.strata.values)).any():
                raise SurveyError(
                    f"The model has no baseline for {first_few(given[unseen].unique())}."
                )
        baseline = cox.cumulative_hazard(self._fit.solution.theta, self._rows.weights, at, codes)
        hazard = baseline * np.exp(linear - cox.x.centre @ self._values)
        return hazard if pred_type == "cumhaz" else np.exp(-hazard)


class CoxModel(SurveyModel):
    """Cox's model."""

    _result = CoxResult
