"""Words and tables that describe a plan."""

import numpy as np
import pandas as pd

from ..._errors import counted, show
from ..._results.report import Report
from .enumerated import Enumerated
from .specification import Specification
from .stratified import Stratified


def report(title: str, facts: dict[str, str]) -> Report:
    """Set facts out as designs and results do."""
    return Report(title, list(facts.items()))


def pairs_source(exact: bool) -> str:
    """Name where the joint probabilities come from."""
    return "exact" if exact else "Hartley-Rao approximation"


def facts(spec: Specification) -> dict[str, str]:
    """Give the lines of a plan's printout."""
    pi, strata = spec.law.pi, spec.strata
    n = f"{round(pi.sum()):,}" if spec.law.fixed_size else f"an expected {pi.sum():,.7g}"
    lines = {"Scheme": spec.title, "Sample": f"{n} of {counted(len(pi), 'unit')}"}
    if spec.size is not None:
        lines["Size"] = show(spec.size)
    if strata is not None:
        lines["Strata"] = f"{len(strata.labels):,}, by {show(strata.name)}"
    if spec.order_by is not None:
        lines["Order"] = show(spec.order_by)
    lines["pi"] = f"{pi.min():.4g} to {pi.max():.4g}"
    if certain := int((pi == 1).sum()):
        lines["Certain"] = counted(certain, "unit")
    if never := int((pi == 0).sum()):
        lines["Never drawn"] = counted(never, "unit")
    return lines | {"pi_ij": pairs_source(spec.law.exact_pairs)}


def stratum_table(spec: Specification) -> pd.DataFrame:
    """Give one row of facts for each stratum of the law."""
    law, groups = spec.law, spec.independent_groups
    labels = pd.Index(["all"]) if groups is None else groups.labels
    pi = pd.Series(law.pi).groupby(law.strata)
    exact = np.ones(len(labels), dtype=bool)
    unbiased: pd.Series = (pi.min() > 0).astype("boolean")
    if isinstance(law, Enumerated):
        unbiased &= not law.has_impossible_pairs
    elif isinstance(law, Stratified):
        verdicts = unbiased.tolist()
        for stratum, _, scheme in law.parts:
            exact[stratum] = not law.is_approximate(scheme)
            if scheme.fixed_size and scheme.n == 1:
                verdicts[stratum] = False
            else:
                verdicts[stratum] = not scheme.has_impossible_pairs if exact[stratum] else pd.NA
        unbiased = pd.Series(verdicts, dtype="boolean")
    table = {
        "units": pi.size(),
        "n": pi.sum().round().astype(int) if law.fixed_size else pi.sum(),
        "certain": np.bincount(law.strata[law.pi == 1], minlength=len(labels)),
        "min_pi": pi.min(),
        "max_pi": pi.max(),
        "joint": [pairs_source(each) for each in exact],
        "unbiased_variance": unbiased,
    }
    return pd.DataFrame(table).set_axis(labels.copy())
