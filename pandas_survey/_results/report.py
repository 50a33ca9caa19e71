"""Summaries as text that fits 80 columns, HTML, LaTeX and CSV, with users' labels escaped."""

import numbers
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .spreadsheets import csv_text

WIDTH = 80
LEAST_LABEL_WIDTH = 10
LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def number(value: float) -> str:
    """Write a number briefly, but with every digit of a total."""
    size = abs(value)
    if not np.isfinite(value) or size == 0:
        return f"{value:.4f}"
    if size >= 1e18 or size < 1e-3:
        return f"{value:.3e}"
    return f"{value:.{4 if size < 1e3 else 2 if size < 1e5 else 0}f}"


FORMATS: dict[str, Callable[[float], str]] = {
    "df": "{:.10g}".format,
    "nobs": "{:.10g}".format,
    "t": lambda t: f"{t:.3e}" if abs(t) >= 1e5 else f"{t:.2f}",
    "pvalue": "{:.4f}".format,
}


def label(key: Any) -> str:
    """Write an index entry on one line."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


@dataclass(frozen=True)
class Table:
    """Cells of text, of which the first in each row is a label."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    unrounded: pd.DataFrame | None = field(default=None, compare=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, most: int | None = None) -> "Table":
        """Format a frame of numbers, with only its ends if it has more than `most` rows."""
        cut = most is not None and len(frame) > most
        if most is not None and cut:
            frame = frame.iloc[np.r_[: most // 2, -(most // 2) : 0]]
        columns = [[FORMATS.get(name, number)(value) for value in frame[name]] for name in frame]
        rows = [list(row) for row in zip(map(label, frame.index), *columns, strict=True)]
        if cut:
            rows.insert(len(rows) // 2, ["..."] * len(rows[0]))
        names = ", ".join(str(name) for name in frame.index.names if name is not None)
        return cls([names, *map(str, frame.columns)], rows, None if cut else frame)

    def cells(self) -> list[Sequence[Any]]:
        """Give the header and the rows, with numbers as numbers."""
        if self.unrounded is None:
            return [self.header, *map(_with_numbers, self.rows)]
        rows = (
            [key if isinstance(key, numbers.Real) else label(key), *values]
            for key, *values in self.unrounded.itertuples(name=None)
        )
        return [self.header, *rows]

    def lines(self) -> list[str]:
        """Lay out as text. Labels wrap, and columns that do not fit go in a block below."""
        widths = [max(map(len, column)) + 2 for column in zip(self.header, *self.rows, strict=True)]
        room = WIDTH - LEAST_LABEL_WIDTH
        if sum(widths[1:]) > room:
            room = WIDTH - min(max(widths[0], LEAST_LABEL_WIDTH), WIDTH // 3)
        blocks: list[dict[int, int]] = [{}]
        for k, width in enumerate(widths[1:], 1):
            if blocks[-1] and sum(blocks[-1].values()) + width > room:
                blocks.append({})
            blocks[-1][k] = width
        return [line for block in blocks for line in self._block(block)]

    def _block(self, widths: dict[int, int]) -> list[str]:
        """Lay out the labels and some columns, given as the width of each by its position."""
        room = max(WIDTH - sum(widths.values()), LEAST_LABEL_WIDTH)

        def laid_out(row: Sequence[str]) -> Iterable[str]:
            cells = "".join(row[k].rjust(width) for k, width in widths.items())
            parts = textwrap.wrap(row[0], room, subsequent_indent="  ", break_on_hyphens=False)
            return (
                (a.ljust(room) + b).rstrip() for a, b in zip_longest(parts, [cells], fillvalue="")
            )

        body = [line for row in self.rows for line in laid_out(row)]
        return [*laid_out(self.header), "-" * WIDTH, *body, "=" * WIDTH]


@dataclass(frozen=True)
class Report:
    """A title, named facts, tables and notes."""

    title: str
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Render for a terminal."""
        indent = max(len(name) for name, _ in self.facts) + 2
        lines = [
            *(line.center(WIDTH).rstrip() for line in textwrap.wrap(self.title, WIDTH)),
            "=" * WIDTH,
        ]
        for name, value in self.facts:
            lines += textwrap.wrap(
                value,
                WIDTH,
                initial_indent=f"{name}:".ljust(indent),
                subsequent_indent=" " * indent,
            )
        lines.append("=" * WIDTH)
        lines += [line for table in self.tables for line in table.lines()]
        return "\n".join(
            lines + [line for note in self.notes for line in textwrap.wrap(note, WIDTH)]
        )

    def html(self) -> str:
        """Render for a browser or a notebook."""

        def row(cells: Sequence[str], tag: str = "td", align: str = "right") -> str:
            style = 'style="padding: 0.15em 0.6em; text-align: {}"'
            first = f"<th {style.format('left; overflow-wrap: anywhere')}>{escape(cells[0])}</th>"
            rest = "".join(
                f"<{tag} {style.format(align)}>{escape(cell)}</{tag}>" for cell in cells[1:]
            )
            return f"<tr>{first}{rest}</tr>"

        facts = "\n".join(row(fact, align="left") for fact in self.facts)
        pieces = [
            f'<table class="simpletable"><caption>{escape(self.title)}</caption>\n{facts}</table>'
        ]
        for table in self.tables:
            head, body = row(table.header, "th"), "\n".join(map(row, table.rows))
            pieces.append(f'<table class="simpletable"><thead>{head}</thead>\n{body}</table>')
        pieces += [f"<p>{escape(note)}</p>" for note in self.notes]
        # The classes keep notebooks from reading dollar signs as mathematics.
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(pieces) + "\n</div>"

    def latex(self) -> str:
        """Render as LaTeX, for the booktabs package."""

        def tabular(columns: str, *sections: Iterable[Sequence[str]]) -> str:
            body = "\\midrule\n".join(
                "".join(" & ".join(map(_latex, row)) + " \\\\\n" for row in rows)
                for rows in sections
            )
            return (
                f"\\begin{{tabular}}{{{columns}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}"
            )

        pieces = [f"\\textbf{{{_latex(self.title)}}}", tabular("lp{0.7\\linewidth}", self.facts)]
        pieces += [
            tabular("l" + "r" * (len(t.header) - 1), [t.header], t.rows) for t in self.tables
        ]
        return (
            "\\begin{center}\n"
            + "\n\n".join([*pieces, *map(_latex, self.notes)])
            + "\n\\end{center}"
        )

    def sections(self) -> list[list[Sequence[Any]]]:
        """Give the cells of the facts and of each table, with numbers as numbers."""
        return [[*map(_with_numbers, self.facts)], *(table.cells() for table in self.tables)]

    def csv(self) -> str:
        """Render as comma-separated values."""
        rows = [row for section in self.sections() for row in section]
        return csv_text([[self.title], *rows, *([note] for note in self.notes)])

    def summary(self) -> Any:
        """Wrap as a statsmodels summary."""
        from .summary import SurveySummary

        return SurveySummary(self)


def _with_numbers(row: Sequence[str]) -> list[Any]:
    """Turn the negative numbers after a row's label back into numbers, so that none is escaped."""
    negative = r"-\d+(\.\d+)?(e[-+]\d+)?"
    return [row[0], *(float(cell) if re.fullmatch(negative, cell) else cell for cell in row[1:])]


def _latex(text: str) -> str:
    return "".join(LATEX.get(char, char) for char in text)
