"""Put a design into words."""

from collections.abc import Sequence

from .._errors import counted, first_few, show
from .._structure.sampling import Sampling


def design_facts(sampling: Sampling, filters: Sequence[str]) -> list[tuple[str, str]]:
    """Give the lines that every summary has about the design and the domain."""
    sizes = []
    if sampling.stages:
        first = sampling.stages[0]
        sizes = [
            counted(first.strata, "stratum", "strata"),
            counted(int(first.sampled.sum()), "PSU"),
        ]
        sizes += [counted(len(sampling.stages), "stage")] * (len(sampling.stages) > 1)
    if sampling.replicates is not None:
        sizes.append(counted(len(sampling.replicates.rule.scale), "replicate"))
    facts = [("Design", ", ".join(sizes))]
    declared = [
        f"{keyword}=[{first_few(value, 3)}]"
        if isinstance(value, list)
        else f"{keyword}={show(value)}"
        for keyword, value in sampling.declared.items()
    ]
    if declared:
        facts.append(("Declared", ", ".join(declared)))
    if sampling.steps:
        facts.append(("Weighting", ", then ".join(step.name for step in sampling.steps)))
    if filters:
        facts.append(("Filter", "; ".join(filters)))
    return facts


def design_notes(sampling: Sampling) -> list[str]:
    """Give what the reader should know of how the sample was drawn."""
    return [] if sampling.provenance is None else [sampling.provenance.note]
