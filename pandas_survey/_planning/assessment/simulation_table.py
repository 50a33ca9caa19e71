"""Summarize simulated variance estimates, with Monte Carlo errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._arrays.division import divide
from ..._errors import check_choice
from ..._planning_types import (
    SimulatedMeasure,
)
from ..._results.comparison import method_label
from ..._results.style import Style
from ..._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ERROR_BAR_KEYWORDS = (
    "fmt",
    "ecolor",
    "elinewidth",
    "capsize",
    "capthick",
    "barsabove",
    "errorevery",
)
TITLES: dict[SimulatedMeasure, str] = {
    "coverage": "Coverage of the interval",
    "relative_bias": "Relative bias of the variance estimate",
    "mse": "Mean squared error of the variance estimate",
    "negative": "Share of negative variance estimates",
}


class Simulation(pd.DataFrame):
    """A DataFrame with a row for each variance method and source of joint probabilities."""

    def plot(
        self, ax: Axes | None = None, *, measure: SimulatedMeasure = "coverage", **style: Any
    ) -> Axes:
        """Draw one measure for each method, with two Monte Carlo errors on either side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        measure : {"coverage", "relative_bias", "mse", "negative"}, default "coverage"
        **style
            ``figsize``, ``title`` and the like, as in `SurveyResult.plot`. The rest go to
            ``Axes.errorbar``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check_choice("measure", measure, TITLES)
        chosen = Style.of(style, *ERROR_BAR_KEYWORDS)
        (ax,), places = chosen.panels(ax, rows=len(self)), np.arange(len(self))
        line = {"fmt": "o", "markersize": 4} | chosen.line
        ax.errorbar(self[measure], places, xerr=2 * self[f"{measure}_se"], **line)
        ax.axvline(self.attrs["level"] if measure == "coverage" else 0, color="0.5", lw=0.8)
        ax.set_yticks(places, [method_label(*key) for key in self.index])
        ax.set_ylim(len(self) - 0.5, -0.5)
        ax.set(xlabel=TITLES[measure], title=chosen.title or ax.get_title())
        return chosen.finish(ax)


def _standard_error(values: Floats) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def _measures(errors: Floats, variances: Floats, critical_values: Floats) -> dict[str, float]:
    """Compare estimates of variance with the estimator's mean squared error in the same run."""
    defined = np.isfinite(variances) & np.isfinite(errors)
    covered = defined & (variances >= 0) & (errors**2 <= critical_values**2 * variances)
    squares, v = errors[defined] ** 2, variances[defined]
    if len(v) < 2:
        squares = v = np.full(2, np.nan)
    truth = squares.mean()
    quotient, misses = float(divide(v.mean(), truth)), (v - truth) ** 2
    return {
        "relative_bias": quotient - 1,
        # The truth is simulated too, and both errors below allow for that.
        "relative_bias_se": _standard_error(divide(v - quotient * squares, truth)),
        "mse": misses.mean(),
        "mse_se": _standard_error(misses - 2 * (v.mean() - truth) * squares),
        "coverage": covered.mean(),
        "coverage_se": _standard_error(1.0 * covered),
        "negative": (variances < 0).mean(),
        "negative_se": _standard_error(1.0 * (variances < 0)),
        "undefined": 1 - defined.mean(),
        "mean": v.mean(),
        "sd": v.std(ddof=1),
        "estimator_mse": truth,
    }


def tabulate(
    errors: Floats,
    variances: Floats,
    critical_values: Floats,
    labels: list[tuple[str, str]],
    level: float,
) -> Simulation:
    """Make a row for each method from its variance estimates and critical values."""
    rows = [_measures(errors, v, t) for v, t in zip(variances, critical_values, strict=True)]
    table = Simulation(rows, pd.MultiIndex.from_tuples(labels, names=["method", "joint"]))
    table.attrs |= {"level": level, "reps": len(errors)}
    return table
