"""Strategy: a plan together with a linear estimator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar, Unpack, get_args

import numpy as np
import pandas as pd
import scipy

from ...._columns.lookup import column, refuse_rows
from ...._columns.numbers import finite_floats
from ...._design.estimators import SurveyData
from ...._errors import SurveyError, check_choice, check_number, counted, first_few
from ...._planning_types import (
    BiasBoundKind,
    MomentMethod,
    UnitValues,
)
from ...._results.result import SurveyResult
from ...._types import Column, Columns, Floats, MethodOptions, Options, Outcomes, VarianceMethod
from ...inputs import Grouping, grouping, locate, per_unit, unit_values
from ...laws import describe
from ...laws.listing import padded, refine
from ...laws.specification import Specification
from .accuracy import Accuracy
from .applied import Application
from .bounds import Bounds, cv_bias_ratio, exact_bias_ratio, mse_ratio_bounds
from .comparison import Comparison, compare
from .estimators import Estimator
from .samples import Samples

# Always `SamplingPlan`, which lies above this module. A strategy only hands it back.
Plan = TypeVar("Plan")


@dataclass(frozen=True, eq=False, repr=False)
class Strategy(Generic[Plan]):
    """A plan with a linear estimator of a total, whose MSE is a quadratic form in y.

    Make one with `SamplingPlan.strategy`. Wherever a method takes `y`, it is a column of the
    frame, a Series matched by label, or an array in the frame's order.
    """

    __module__ = "pandas_survey"

    _spec: Specification
    _estimator: Estimator
    _samples: Samples
    _accuracy: Accuracy
    _method: MomentMethod
    _name: str
    _x: dict[Column, Floats]
    _groups: Grouping | None
    _applied: Application

    @property
    def plan(self) -> Plan:
        """The `SamplingPlan`."""
        return self._applied.plan

    @property
    def method(self) -> MomentMethod:
        """How the moments were found: "exact", "linearized" or "simulated"."""
        return self._method

    def estimate(
        self,
        sample: SurveyData | pd.DataFrame,
        y: Outcomes,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[Options],
    ) -> SurveyResult:
        """Estimate a total from a sample, by this strategy's weights.

        Parameters
        ----------
        sample : SurveyDesign or DataFrame
            Drawn by `plan`, and perhaps filtered or grouped since. Or the sampled rows, with the
            frame's index labels.
        y : column, list of columns or formula
            Of the sample; the frame need not have it.
        method : str, optional
            The variance method; the sample's by default. The jackknife works the weights out
            again, and is the safer choice on a small sample.
        **options
            ``df=``, and the method's options.

        Returns
        -------
        SurveyResult
            Its standard error leaves out any bias.
        """
        return self._applied.estimate(sample, y, {"method": method, **options})

    def under_model(
        self,
        sample: SurveyData | pd.DataFrame,
        mean: UnitValues,
        variance: UnitValues,
        *,
        method: VarianceMethod | None = None,
        **options: Unpack[MethodOptions],
    ) -> pd.Series:
        """Give the errors on one sample, if y is a known mean plus independent errors.

        These are the exact forms of equations 2 to 7 of Valliant (1990), for the total.

        Parameters
        ----------
        sample : SurveyDesign or DataFrame
            As in `estimate`.
        mean, variance : column, Series or array
            Of y under the model, for every unit of the frame.
        method : str, optional
            The variance method; the sample's by default.
        **options
            Its options, such as Wu's ``g=``.

        Returns
        -------
        pandas.Series
            The model's ``bias``, ``variance`` and ``mse`` of the estimate less the total, and the
            ``expected_variance``: the mean of the variance estimate.
        """
        frame = self._spec.frame
        spread = unit_values(frame, variance, "variance")
        refuse_rows(
            pd.Series(spread, frame.index, name="variance"),
            spread < 0,
            "the model",
            "negative",
            "Correct it.",
        )
        centre = unit_values(frame, mean, "mean")
        return self._applied.under_model(sample, centre, spread, {"method": method, **options})

    def bias(self, y: UnitValues) -> float:
        """Give the expected estimate less the total of `y`.

        Parameters
        ----------
        y : column, Series or array
            The outcome.

        Returns
        -------
        float
        """
        return float(self._accuracy.bias @ self._values(y))

    def variance(self, y: UnitValues) -> float:
        """Give the variance of the estimate of the total of `y`.

        Parameters
        ----------
        y : column, Series or array
            The outcome.

        Returns
        -------
        float
        """
        return self._accuracy.variance(self._values(y))

    def mse(self, y: UnitValues) -> float:
        """Give the mean square error of the estimate of the total of `y`.

        Parameters
        ----------
        y : column, Series or array
            The outcome.

        Returns
        -------
        float
        """
        return self.variance(y) + self.bias(y) ** 2

    @property
    def expected_weights(self) -> pd.Series:
        """Each unit's mean weight, with zero when not drawn. All are 1 if there is no bias."""
        return pd.Series(self._accuracy.bias + 1, index=self._labels, name="expected_weight")

    def bias_matrix(self) -> pd.DataFrame:
        """Give the matrix D for which the squared bias is y' D y.

        Returns
        -------
        DataFrame
        """
        rows = len(self._accuracy.variance_matrix)  # refuses a frame that is too large
        return self._labelled(self._accuracy.bias.reshape(rows, 1) * self._accuracy.bias)

    def variance_matrix(self) -> pd.DataFrame:
        """Give the matrix V for which the variance is y' V y.

        Returns
        -------
        DataFrame
        """
        return self._labelled(self._accuracy.variance_matrix)

    def mse_matrix(self) -> pd.DataFrame:
        """Give the matrix M for which the MSE is y' M y.

        Returns
        -------
        DataFrame
            Its ``attrs["method"]`` repeats `method`.
        """
        return self._labelled(self._accuracy.mse_matrix)

    def calibrated_vectors(self) -> pd.DataFrame:
        """Give orthonormal columns that span every y whose total is estimated without error.

        Returns
        -------
        DataFrame
        """
        null = self._accuracy.mse_form.null
        return pd.DataFrame(np.linalg.qr(null)[0] if null.size else null, index=self._labels)

    def bias_ratio_bound(self, kind: BiasBoundKind = "exact") -> float:
        """Bound the absolute bias over the standard deviation, for every y.

        Below about 0.1, the bias hardly affects the coverage of an interval.

        Parameters
        ----------
        kind : {"exact", "cv"}
            The least bound, which some y attains (Theorem 8 of the thesis), or the classical one
            from the cv of the denominators of a ratio estimator (Theorem 7).

        Returns
        -------
        float

        Raises
        ------
        SurveyError
            If some y has a bias but no variance, or the cv bound does not cover the strategy.
        """
        check_choice("kind", kind, get_args(BiasBoundKind))
        if kind == "cv":
            return cv_bias_ratio(self._estimator, self._samples.law)
        self._refuse_linearized("the bias of a ratio", ', or kind="cv"')
        return exact_bias_ratio(self._accuracy)

    def mse_ratio_bounds(self, other: Strategy) -> Bounds:
        """Give the lowest and highest of this MSE over the other's, for any y (Corollary 1).

        Parameters
        ----------
        other : Strategy
            A strategy for the same units.

        Returns
        -------
        lowest, highest : float
            Some y attains each.

        Raises
        ------
        SurveyError
            If the other strategy is exact for a y where this one is not, so no bound exists.
        """
        self._check_comparable(other)
        return mse_ratio_bounds(self._accuracy.mse_form, other._accuracy.mse_form)

    def better_than(
        self, other: Strategy, *, x: UnitValues | None = None, by: Columns | None = None
    ) -> Comparison:
        """Find conditions on y under which this strategy has the smaller MSE.

        The conditions limit the cv of y or of y / x, or the share of its variation that lies
        within groups. Each limit is the widest possible for its statistic.

        Parameters
        ----------
        other : Strategy
            A strategy for the same units.
        x : column or Series, optional
            The divisor to try. By default, each size and auxiliary column of the two strategies.
        by : column or list of columns, optional
            The groups to try. By default, the strata and poststrata of the two strategies.

        Returns
        -------
        Comparison
        """
        self._check_comparable(other)
        frame, units, pair = self._spec.frame, self._accuracy.units, (self, other)
        if x is None:
            divisors = other._divisors() | self._divisors()
        else:
            series = per_unit(frame, x, "x").iloc[units]
            divisors = {f"y/{series.name}": finite_floats(series, "x")}
            refuse_rows(series, series.to_numpy() == 0, "x", "zero", "It must divide y.")
        if by is None:
            groupings = other._groupings() | self._groupings()
        else:
            groupings = {"": _restricted(grouping(frame, by, "by"), units)}
        inexact = sorted({each._method for each in pair} - {"exact"})
        return compare(
            self._accuracy.mse_matrix,
            other._accuracy.mse_matrix,
            {"y": np.ones(len(units))} | divisors,
            list(groupings.values()),
            (self._title, other._title),
            f" This rests on {' and '.join(inexact)} matrices." if inexact else "",
        )

    def coverage(
        self, y: UnitValues, *, variance: float | None = None, alpha: float = 0.05
    ) -> float:
        """Give the probability that a normal interval of known variance covers the total.

        Parameters
        ----------
        y : column, Series or array
            The outcome.
        variance : float, optional
            The variance that sets the width, by default this strategy's. Under a conditional
            plan, give the unconditional one to see what ignoring the counts costs.
        alpha : float
            One less the nominal level.

        Returns
        -------
        float
        """
        self._refuse_linearized("the distribution of the estimates")
        quantile = scipy.special.ndtri(1 - check_number("alpha", alpha, 0, 1) / 2)
        variance = self.variance(y) if variance is None else variance
        reach = quantile * np.sqrt(check_number("variance", variance, low=0, ends="[)"))
        values = np.zeros(len(self._spec.frame))
        values[self._accuracy.units] = self._values(y)
        reach += 1e-13 * np.abs(values).sum()  # an exact estimate covers, despite rounding
        classes = refine(self._samples.law.classes, *self._estimator.auxiliaries, values)
        covered = mass = 0.0
        for samples, p in self._samples.batches(classes):
            estimates = (self._estimator.weights(samples) * padded(values)[samples]).sum(axis=1)
            covered = covered + p[abs(estimates - values.sum()) <= reach].sum()
            mass = mass + p.sum()
        return float(covered / mass)

    def mse_lower_bound(self, observed: pd.Series) -> float:
        """Give the least MSE that the sampled values of y leave possible (Theorem 17).

        An estimate of the MSE that falls below it is certainly too small.

        Parameters
        ----------
        observed : Series
            The outcome of the sampled units, indexed by their labels, as ``design["y"]`` is.

        Returns
        -------
        float
        """
        if not isinstance(observed, pd.Series) or not observed.index.is_unique:
            raise SurveyError("observed must be a Series with one value for each sampled label.")
        positions = locate(self._spec.frame.index, observed.index, "observed")
        inside = np.isin(positions, self._accuracy.units)
        rows = np.searchsorted(self._accuracy.units, positions[inside])
        return self._accuracy.mse_form.least_given(rows, finite_floats(observed[inside], "y"))

    @property
    def _labels(self) -> pd.Index:
        return self._spec.frame.index[self._accuracy.units]

    @property
    def _title(self) -> str:
        return f"{self._name} estimator under {self._spec.title}"

    def _values(self, y: UnitValues) -> Floats:
        return finite_floats(per_unit(self._spec.frame, y, "y").iloc[self._accuracy.units], "y")

    def _labelled(self, matrix: Floats) -> pd.DataFrame:
        labelled = pd.DataFrame(matrix, index=self._labels, columns=self._labels, copy=True)
        labelled.attrs["method"] = self._method
        return labelled

    def _divisors(self) -> dict[str, Floats]:
        columns, size = dict(self._x), self._spec.size
        if size is not None:
            columns[size] = finite_floats(column(self._spec.frame, size, "size"), "size")
        inside = {f"y/{name}": x[self._accuracy.units] for name, x in columns.items()}
        return {name: x for name, x in inside.items() if x.all() and np.ptp(x) > 0}

    def _groupings(self) -> dict[str, Grouping]:
        every = (self._spec.strata, self._spec.poststrata, self._groups)
        return {each.title: _restricted(each, self._accuracy.units) for each in every if each}

    def _check_comparable(self, other: object) -> None:
        if not isinstance(other, Strategy):
            raise SurveyError(
                f"A strategy is compared with another, not with a {type(other).__name__}. "
                "Make one with plan.strategy(...)."
            )
        if not self._labels.equals(other._labels):
            raise SurveyError(
                "The two strategies are for different units, or list them in another order. "
                "Declare both on the same frame and domain; order_by= sorts a list for sampling."
            )

    def _refuse_linearized(self, lost: str, alternative: str = "") -> None:
        if self._method == "linearized":
            raise SurveyError(
                f'Linearizing loses {lost}. Use method="exact" or "simulated"{alternative}.'
            )

    def _facts(self) -> dict[str, str]:
        facts = {"Estimator": self._name}
        if self._x:
            facts["x"] = first_few(self._x)
        if self._groups is not None:
            facts["Groups"] = self._groups.title
        facts |= {name: describe.facts(self._spec)[name] for name in ("Scheme", "Sample")}
        if len(self._accuracy.units) < len(self._spec.frame):
            facts["Domain"] = counted(len(self._accuracy.units), "unit")
        facts["Moments"] = self._method
        if self._samples.reps is not None:
            facts["Moments"] += f", from {self._samples.reps:,} samples"
        elif self._method == "linearized" and not self._samples.law.exact_pairs:
            facts["Moments"] += ", with Hartley-Rao joint probabilities"
        if self._method != "linearized":  # Lemma 7 of the thesis
            worst = np.abs(self._accuracy.bias).max()
            facts["Bias"] = (
                f"up to {100 * worst:.3g}% of a nonnegative y's total" if worst else "none"
            )
        return facts

    def __repr__(self) -> str:
        return describe.report("Strategy", self._facts()).text()

    def _repr_html_(self) -> str:
        return describe.report("Strategy", self._facts()).html()


def _restricted(groups: Grouping, units: np.ndarray) -> Grouping:
    used, codes = np.unique(groups.codes[units], return_inverse=True)
    return Grouping(groups.name, codes, groups.labels[used])
