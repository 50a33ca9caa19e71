"""The numbers of a table, from the estimators and tests that users call themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import SurveyError, show, warn
from .._estimators import descriptive, quantiles, significance, tables
from .._estimators.request import Request
from .._imputation.combine import combine
from .._results.ftest import FTest
from .._results.result import SurveyResult
from .._structure.domains import Domains
from .._structure.sample import Sample
from .._terms.variable import Variable
from .variables import Entry

OVERALL = "Overall"
COLUMNS = [
    *("variable", "label", "level", "group", "statistic", "n", "nobs", "missing", "estimate"),
    *("std_err", "ci_lower", "ci_upper", "df", "sd", "q1", "q3", "verdict", "reason", "test"),
    "pvalue",
]
MEASURES = ["estimate", "std_err", "ci_lower", "ci_upper"]


@dataclass(frozen=True)
class Tabulation:
    """The table's rows in each imputation, and their groups."""

    samples: Sequence[Sample]  # not grouped
    keys: Sequence[Variable]
    grouped: bool
    alpha: float
    options: dict[str, Any]

    @property
    def groups(self) -> list[Any]:
        """The table's columns: the groups, and last all of them together."""
        return [*(self.keys[0].index if self.grouped else ()), OVERALL]

    def _pooled(
        self, entry: Entry, call: Callable[[Request, Variable, Variable], Any], split: bool = False
    ) -> Any:
        found = []
        for sample, key, variable in zip(self.samples, self.keys, entry.versions, strict=True):
            if split:
                sample = replace(
                    sample, domains=Domains(sample.domains.inside, key.values, key.index)
                )
            found.append(call(Request(sample, **self.options), variable, key))
        return combine(found) if len(found) > 1 else found[0]

    def _in_columns(
        self, entry: Entry, call: Callable[[Request, list[Variable]], SurveyResult]
    ) -> list[SurveyResult]:
        return [
            self._pooled(entry, lambda request, y, _: call(request, [y]), split)
            for split in [True] * self.grouped + [False]
        ]

    def _judged(self, result: SurveyResult, max_cv: float = 0.3) -> pd.DataFrame:
        verdicts = result.reliability(max_cv=max_cv)[["verdict", "reason"]]
        frames = (result.summary_frame(self.alpha), verdicts)
        return pd.concat([each.reset_index(drop=True) for each in frames], axis=1)

    def _percents(self, entry: Entry) -> tuple[pd.DataFrame, Callable[[], Any]]:
        margin = object() if self.grouped else None
        result = self._pooled(
            entry, lambda request, y, key: tables.table(request, key, y, "row", "nchs", margin)
        )
        frame, levels = self._judged(result), entry.versions[0].index
        frame[MEASURES] *= 100
        frame = frame.assign(level=np.tile(levels, len(self.groups)), n=frame["count"])
        return frame, result.test

    def _centres(self, entry: Entry) -> tuple[pd.DataFrame, Callable[[], Any]]:
        def quantile(q: Any) -> list[SurveyResult]:
            return self._in_columns(entry, lambda request, y: quantiles.quantile(request, y, q))

        def values(results: list[SurveyResult]) -> Any:
            return np.concatenate([each._values for each in results])

        is_mean, y = entry.statistic == "mean", entry.versions[0]
        results = self._in_columns(entry, descriptive.mean) if is_mean else quantile(0.5)
        # Where a variable has both signs, an estimate near zero is no sign of imprecision.
        signed = (self.samples[0].domains.zero_outside(y.values) < 0).any()
        judged = [self._judged(each, np.inf if signed else 0.3) for each in results]
        frame = pd.concat(judged, ignore_index=True).assign(n=lambda f: f["nobs"])
        if entry.show == "spread" and is_mean:
            variances = values(self._in_columns(entry, descriptive.population_variance))
            frame["sd"] = np.sqrt(variances.clip(0))
        elif entry.show == "spread":
            frame[["q1", "q3"]] = values(quantile([0.25, 0.75])).reshape(-1, 2)
        test = significance.compared if is_mean else significance.ranktest
        return frame, lambda: self._pooled(entry, test)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The rows of each column."""
        counts = [
            np.bincount(key.values, s.domains.zero_outside(s.sampling.counted), len(key.index))
            for s, key in zip(self.samples, self.keys, strict=True)
        ]
        own = np.mean(counts, axis=0)
        return np.r_[own[: len(own) * self.grouped], own.sum()].round().astype(np.int64)

    def numbers(self, entry: Entry, test: bool) -> pd.DataFrame:
        """Give a row for each level in each column."""
        frame, tested = (self._percents if entry.statistic == "percent" else self._centres)(entry)
        name, each = entry.versions[0].name, len(frame) // len(self.groups)
        frame = frame.assign(
            variable=[name] * len(frame),
            label=entry.label,
            group=pd.Series(self.groups, dtype=object).repeat(each).array,
            statistic=entry.statistic,
            missing=self.sizes.repeat(each) - frame["nobs"],
        )
        if test and len(self.groups) > 2:
            try:
                found = tested()
                title = (
                    found._hypothesis.title if isinstance(found, FTest) else found._caption.title
                )
                frame = frame.assign(test=title, pvalue=found.pvalue)
            except SurveyError as error:
                warn(f"{show(name)} has no p-value. {error}")
        if entry.is_indicator:
            frame = frame.iloc[1::2]
        return frame.reindex(columns=COLUMNS).astype({"level": object, "test": object})
