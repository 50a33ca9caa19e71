"""Put a table together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from .._errors import SurveyError, check_choice, check_number, counted, warning_once
from .._estimators.request import Request
from .._structure.sample import Sample
from . import cells
from .numbers import OVERALL, Tabulation
from .table import SummaryTable
from .variables import Choices, Entry, group_key


def tabulate(
    grouped: Sequence[Sample],
    columns: Any,
    choices: Choices,
    *,
    overall: bool,
    test: bool,
    unreliable: str,
    alpha: float,
    title: str | None,
    options: dict[str, Any],
) -> SummaryTable:
    """Describe the columns in each group of a sample, given once for each imputation."""
    check_choice("unreliable", unreliable, ("suppress", "flag", "show"))
    alpha, first = check_number("alpha", alpha, 0, 1), grouped[0]
    has_groups, samples = first.domains.index is not None, [each.ungrouped for each in grouped]
    with warning_once():
        requests = [Request(each, **options) for each in grouped]
        read = [list(each) for each in zip(*(r.outcomes(columns) for r in requests), strict=True)]
        keys = [*map(group_key, grouped)]
        choices.check([each[0].name for each in (*read, *[keys] * has_groups)])
        entries = [choices.entry(requests, versions) for versions in read]
        keys = choices.classes(requests, keys)
        if OVERALL in list(keys[0].index):
            raise SurveyError(f"A group is named {OVERALL!r}. Give it another label with levels=.")
        tabulation = Tabulation(samples, keys, has_groups, alpha, options)
        frames = [tabulation.numbers(entry, test) for entry in entries]
        lines = [_first_line(tabulation, unreliable)]
    for entry, frame in zip(entries, frames, strict=True):
        lines += cells.lines(entry, frame, alpha, unreliable)
    data, groups = pd.concat(frames, ignore_index=True), tabulation.groups
    order = [len(groups) - 1] * (overall or not has_groups) + list(range(len(groups) - 1))
    if has_groups and not overall:
        data = data[data["group"] != OVERALL].reset_index(drop=True)
    lines = [line._replace(cells=[line.cells[k] for k in order]) for line in lines]
    spanner = str((choices.labels or {}).get(keys[0].name, keys[0].name))
    notes = [*_notes(requests[0], len(grouped), spanner), *cells.notes(data, lines)]
    return SummaryTable(
        data,
        [str(groups[k]) for k in order],
        spanner,
        lines,
        None if title is None else str(title),
        notes,
    )


def _first_line(tabulation: Tabulation, unreliable: str) -> cells.Line:
    """Give each column's rows, and each group's share of the population."""
    sizes = [f"{n:,}" for n in tabulation.sizes]
    if not tabulation.grouped:
        return cells.Line("All", "", [(sizes[0], "")])
    one = [replace(key, values=0 * key.values, levels=pd.Index([""])) for key in tabulation.keys]
    entry = Entry(list(tabulation.keys), "All", "percent", "se", None)
    frame = replace(tabulation, keys=one, grouped=False).numbers(entry, test=False)
    own, *levels = cells.lines(entry, frame, tabulation.alpha, unreliable)
    return own._replace(cells=[*(line.cells[0] for line in levels), (sizes[-1], "100")])


def _notes(request: Request, imputations: int, spanner: str) -> list[str]:
    method = request.method.describe(request.sampling)
    note = f"n is unweighted. Estimates are weighted, with design-based errors ({method})"
    note += f", over {imputations} imputations." if imputations > 1 else "."
    if keyless := request.sample.keyless:
        note += f" Left out: {counted(keyless, 'row')} without {spanner}."
    return [note]
