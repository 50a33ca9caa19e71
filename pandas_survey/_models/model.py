"""A model of a survey sample: read its formula in each domain, solve it, and label the result."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Unpack

import numpy as np
import pandas as pd
import scipy

from .._advice import advising, no_attribute
from .._arrays.rows import selection, sparse
from .._columns.doubts import doubting_once
from .._columns.lookup import named_in
from .._errors import NotAvailable, SurveyError, check_choice, first_few, show, warn, whole_number
from .._estimators.request import Request, warn_of_thin
from .._limits import Limit
from .._results.report import label
from .._results.uncertainty import OfStatistics
from .._structure.domains import paired_index
from .._structure.sample import Sample
from .._terms.parsing import parse
from .._terms.regressors import ModelTerms
from .._terms.variable import Variable
from .._types import Bools, Ints, MethodOptions, Numbers, VarianceMethod
from .._variance.freedom import is_thin, random_units
from .basis import Regressors
from .coefficients import as_statistic
from .equations import Equations
from .fit import Fit, Fitted
from .offsets import read_offset
from .result import ModelResult
from .rows import FittedRows

GROUPS = Limit("A model after groupby", 2000, "groups")
MakeEquations = Callable[[Variable, Regressors], Equations]


@dataclass(frozen=True)
class _Prepared:
    """The model in one domain, ready to fit."""

    terms: ModelTerms
    rows: Ints | slice
    equations: Equations


def _pieces(
    sample: Sample, formula: str
) -> Iterator[tuple[Ints | slice, pd.DataFrame, Bools | None]]:
    """Yield each domain's positions and frame, and which rows of that frame are inside it."""
    frame, domains = sample.frame, sample.domains
    if domains.codes is None:
        yield slice(None), frame, domains.inside
        return
    frame = frame.loc[:, named_in(frame.columns, formula)]
    inside = np.flatnonzero(domains.indicator(len(frame)))
    order = inside[np.argsort(domains.codes[inside], kind="stable")]
    for rows in np.split(order, np.searchsorted(domains.codes[order], range(1, domains.count))):
        yield rows, frame.iloc[rows], None


@dataclass(frozen=True)
class _Data:
    """What statsmodels' tools look for in `model.data`."""

    _sample: Sample
    _used: Bools
    param_names: list[str]

    @property
    def frame(self) -> pd.DataFrame:
        """The rows that the model uses."""
        return self._sample.frame[self._used]

    def __getattr__(self, name: str) -> NoReturn:
        raise no_attribute("model.data", "model", name, ["frame", "param_names"])


@advising
class SurveyModel:
    """A model of a survey sample. Made by `ols`, `glm`, `logit`, `probit` and `poisson`."""

    __module__ = "pandas_survey"

    @doubting_once
    def __init__(
        self,
        sample: Sample,
        formula: str,
        equations: MakeEquations,
        missing: str = "drop",
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        self._request = request = Request(sample, missing=missing)
        self._sample, self._formula = sample, formula
        self._offsets = {"offset": offset, "exposure": exposure}
        parsed, domains = parse(formula, True, sample.frame.columns), sample.domains
        shift = read_offset(sample.frame, domains.inside, offset, exposure)
        GROUPS.check(domains.count, "Merge groups.")
        self._prepared: dict[int, _Prepared] = {}
        self._used = np.zeros(len(sample.frame), dtype=bool)
        faults: dict[int, SurveyError] = {}
        for k, (rows, frame, inside) in enumerate(_pieces(sample, formula)):
            try:
                terms = ModelTerms(parsed, frame, inside)
                self._prepared[k] = self._prepare(terms, rows, shift, equations)
            except SurveyError as error:
                faults[k] = error
        if not self._prepared:
            raise faults[0]
        failed = np.isin(np.arange(domains.count), list(faults))
        if faults:
            warn(
                f"The model cannot be fitted in {first_few(domains.name(failed))}, whose rows are "
                f"NaN. {next(iter(faults.values()))}"
            )
        request.note_missing("a variable of the model", self._used | domains.spread(failed))
        self._first = next(iter(self._prepared.values()))
        if shifted := self._first.terms.coded_otherwise([p.terms for p in self._prepared.values()]):
            warn(
                f"Some groups lack a level of {first_few(shifted)}, which changes the reference "
                "that their coefficients are measured from. Before comparing groups, merge levels "
                "or choose one that all have with C(name, Treatment(level))."
            )

    def _prepare(
        self, terms: ModelTerms, rows: Ints | slice, shift: Variable, make: MakeEquations
    ) -> _Prepared:
        sampling = self._sample.sampling
        usable = sampling.active[rows] & (True if shift.present is None else shift.present[rows])
        outcome, x, used = terms.learn(None if usable.all() else usable, len(self._used))
        if used is not None:
            rows = np.flatnonzero(used) if isinstance(rows, slice) else rows[used]
        equations = make(
            outcome, Regressors.of(x, terms.names, shift.values[rows], sampling.weights[rows])
        )
        self._used[rows] = True
        return _Prepared(terms, rows, equations)

    @property
    def formula(self) -> str:
        """The formula as given."""
        return self._formula

    @property
    def family(self) -> Any:
        """The statsmodels family of a linear or generalized linear model; otherwise None."""
        return copy.deepcopy(getattr(self._first.equations, "family", None))

    @property
    def endog_names(self) -> str:
        """The outcome, with the level that is modelled if it has two."""
        return self._first.equations.outcome

    @property
    def exog_names(self) -> list[str]:
        """The names of the regressors' columns."""
        every = (name for each in self._prepared.values() for name in each.equations.x.names)
        return list(dict.fromkeys(every))

    def _only(self, what: str) -> Equations:
        if self._sample.domains.index is not None:
            raise NotAvailable(f"Each group has its own {what}. Take one with get_group().")
        return self._first.equations

    @property
    def exog(self) -> np.ndarray:
        """The regressors of the rows that are used."""
        return self._only("exog").x.matrix

    @property
    def endog(self) -> np.ndarray:
        """Their outcomes."""
        return self._only("endog").y.copy()

    @property
    def data(self) -> Any:
        """The place in statsmodels for those rows, as ``frame``, and for ``param_names``."""
        return _Data(self._sample, self._used, [*map(label, self._labels()[0])])

    if not TYPE_CHECKING:  # a checker would take any name for granted

        def __getattr__(self, name: str) -> NoReturn:
            if hasattr(type(self), name):
                object.__getattribute__(self, name)  # again, for the property's own reason
            if hasattr(ModelResult, name) and not name.startswith("_"):
                raise NotAvailable(f"{name} belongs to the fitted model. Call fit() first.")
            raise no_attribute("SurveyModel", "model", name, dir(self))

    def __repr__(self) -> str:
        return f"<SurveyModel {self._formula!r}, {self._first.equations.title.lower()}; call fit()>"

    def fit(
        self,
        method: VarianceMethod | None = None,
        *,
        df: float | None = None,
        maxiter: int = 100,
        disp: bool = False,
        information: Literal["observed", "expected"] = "observed",
        start_params: Numbers | None = None,
        **options: Unpack[MethodOptions],
    ) -> ModelResult[SurveyModel]:
        """Solve the weighted score equations, and estimate the covariance from the design.

        Parameters
        ----------
        method : str, optional
            The variance method; the design's by default.
        df : float, optional
            Replaces `df_resid`; ``numpy.inf`` gives normal intervals.
        maxiter : int, default 100
            The most iterations.
        disp : bool, default False
            Print how the iterations ended.
        information : {"observed", "expected"}, default "observed"
            The bread of the sandwich. They differ only under a link that is not canonical, such
            as probit, where the expected information is right only if the model is.
        start_params : array_like, optional
            The coefficients from which to iterate.
        **options
            The variance method's options.

        Returns
        -------
        ModelResult
            After ``groupby``, it holds every group's coefficients.
        """
        if "missing" in options:
            raise SurveyError("missing= belongs to the model and not to fit(), as in statsmodels.")
        request = Request(self._sample, method=method, df=df, **options)
        request.left_out = self._request.left_out
        check_choice("information", information, ("observed", "expected"))
        maxiter, units = whole_number(maxiter, "maxiter", 1), random_units(request.sampling)
        fits = [
            self._solve(k, maxiter, information == "observed", units, start_params)
            for k in self._prepared
        ]
        if disp:
            ends = ", ".join(sorted({fit.solution.status for fit in fits}))
            print(f"{self._first.equations.algorithm} {ends}.")
        domains, equations = request.domains.restricted(self._used), self._first.equations
        scores = request.uncertainty([as_statistic(fits, domains, request.weights)])
        params, uncertainty = self._coefficients(fits, scores)
        _warn_of_lost_df(params, uncertainty)
        thin = (
            code
            for fit in fits
            if not fit.lone.size
            for code, classes in self._prepared[fit.domain].terms.classes.items()
            if is_thin(classes, units[fit.rows])
        )
        if df is None and (code := next(thin, None)):
            warn_of_thin(code)
        facts = [("Outcome", self.endog_names), ("Formula", self._formula), *equations.facts]
        caption = request.caption(equations.title, *facts, reference=0)
        rows = FittedRows(self._first.terms, self._sample, fits[0].rows, self._offsets)
        single = (fits[0], rows) if domains.index is None else None
        return request.checked(ModelResult(params, uncertainty, caption, self, single))

    def _solve(self, domain: int, maxiter: int, observed: bool, units: Ints, start: Any) -> Fit:
        ready, index = self._prepared[domain], self._sample.domains.index
        equations, weights = ready.equations, self._sample.sampling.weights[ready.rows]
        if start is not None:
            if np.shape(start) != (len(equations.r),):
                raise SurveyError(
                    f"start_params needs {len(equations.r)} numbers, one for each coefficient."
                )
            start = equations.r @ np.asarray(start, float)
        solution = equations.solve(weights, maxiter, start)
        if observed and equations.uses_expected_information and solution.status != "stopped":
            solution = solution._replace(information=equations.information(solution.theta, weights))
        lone = np.kron(np.eye(equations.set_count), equations.x.within_one_unit(units[ready.rows]))
        lone = np.pad(lone, ((0, len(equations.extra)), (0, 0)))
        fit = Fit(domain, ready.rows, equations, solution, lone)
        where = "" if index is None else f" in {show(index[domain])}"
        if solution.status == "separated":
            warn(
                f"Separation{where}: some rows are predicted perfectly, so "
                f"{first_few(equations.labels[fit.diverging])} have no finite estimate and no "
                "standard error. Merge levels, or drop the term."
            )
        elif solution.status == "stopped":
            warn(f"The model did not converge{where} in {maxiter} iterations. {equations.remedy}")
        return fit

    def _labels(self) -> tuple[pd.Index, Ints]:
        """Label every group's coefficients; also give how many each group has."""
        domains, own = (
            self._sample.domains,
            {k: p.equations.labels for k, p in self._prepared.items()},
        )
        every = reduce(lambda a, b: a if a.equals(b) else a.append(b).unique(), own.values())
        labels = [own.get(k, every) for k in range(domains.count)]
        sizes = np.array([len(each) for each in labels])
        groups = None if domains.index is None else domains.index.repeat(sizes)
        return paired_index(groups, labels[0].append(labels[1:])), sizes

    def _coefficients(self, fits: list[Fit], scores: OfStatistics) -> tuple[pd.Series, Fitted]:
        """Gather every group's coefficients, and map the summed scores to them."""
        domains, (index, sizes) = self._sample.domains, self._labels()
        starts = np.cumsum(sizes) - sizes
        values, spent = np.full(len(index), np.nan), np.full(len(index), np.inf)
        width, entries = len(scores.order) // domains.count, []
        lone = [np.zeros((0, size)) for size in sizes]
        for fit in fits:
            at = starts[fit.domain] + np.arange(sizes[fit.domain])
            values[at], spent[at] = fit.coefficients, fit.equations.df_spent
            coefficient, score = np.indices(fit.equations.r.shape).reshape(2, -1)
            entries.append((fit.bread.ravel(), fit.domain * width + score, at[coefficient]))
            lone[fit.domain] = fit.on_lone_psus(np.eye(len(at))).T
        entry, row, col = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse(entry, row, col, (len(scores.order), len(values)))
        on_lone = scipy.sparse.block_diag(list(map(scipy.sparse.csc_array, lone)), "csc")
        return pd.Series(values, index), Fitted(scores, matrix, spent, on_lone)


def _warn_of_lost_df(params: pd.Series, uncertainty: Fitted) -> None:
    every, known = selection(np.arange(len(params)), len(params)), params.notna().to_numpy()
    spent = uncertainty.df_of_model(every) <= 0
    if (spent & known).any():
        warn(
            "The model has more coefficients than the design has degrees of freedom, so "
            "intervals and p-values are NaN. Drop terms, or give df= if you accept the risk."
        )
    if (lone := (uncertainty.df <= 0) & known & ~spent).any():
        warn(
            f"The coefficients {first_few(params.index[lone])} rest on a level that lies within "
            "one PSU, whose sampling error cannot be estimated. Their standard errors leave it "
            "out, and their intervals and p-values are NaN. Merge levels."
        )
