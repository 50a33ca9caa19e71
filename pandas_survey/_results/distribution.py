"""The result of `cdf`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .plots import plot_steps
from .result import SurveyResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DistributionResult(SurveyResult):
    """A distribution function, indexed last by ``value``."""

    _keeps_layout = True

    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, **style: Any) -> Axes:
        """Draw each distribution function with a pointwise band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        alpha : float, default 0.05
            One less the confidence level.
        **style
            ``figsize``, ``title`` and the like, as in `SurveyResult.plot`. The rest go to
            ``Axes.step``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_steps(self.summary_frame(alpha), self._caption.title, alpha, ax, style)
