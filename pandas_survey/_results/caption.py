"""What a summary says beside the numbers."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .describe import design_facts, design_notes
from .formats import degrees
from .report import Report, Table
from .uncertainty import Uncertainty


@dataclass(frozen=True)
class Caption:
    """What an estimator says of its result."""

    title: str
    filters: tuple[str, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    interval: str = "wald"
    reference: float | None = None  # the value that means no effect, which plots mark
    ratios: str = ""  # what the exponentials of a model's coefficients are called
    unplotted: tuple[str, ...] = ()  # a model's terms that are no effects


def result_report(
    caption: Caption,
    uncertainty: Uncertainty,
    frame: pd.DataFrame,
    alpha: float,
    most: int | None,
    notes: tuple[str, ...],
) -> Report:
    """Put a result's table together with its design, its method and its caption."""
    roots = uncertainty.roots
    sampling = roots[0].estimate.sampling
    design = design_facts(sampling, caption.filters)
    if len(roots) > 1:
        design = [("Design", f"{len(roots)} independent samples")]
        design += [("Filter", "; ".join(caption.filters))] * bool(caption.filters)
    methods = dict.fromkeys(root.method.describe(root.estimate.sampling) for root in roots)
    facts = [*caption.facts, ("Observations", f"{uncertainty.nobs:,}"), *design]
    facts.append(("Variance", "; ".join(methods)))
    if "df" in frame:
        kind = "" if caption.interval in ("wald", "clipped") else f" {caption.interval}"
        facts.append(("Interval", f"{100 * (1 - alpha):g}%{kind}"))
        if (frame["df"] <= 0).any():
            notes += ("Limits are NaN where no degrees of freedom are left.",)
        if frame["df"].nunique() == 1:
            facts.append(("Df", degrees(frame["df"].iloc[0])))
            frame = frame.drop(columns="df")
    notes += tuple(design_notes(sampling))
    return Report(caption.title, facts, [Table.of(frame, most)], notes, numbers_first=True)
