"""The keywords that every plot takes."""

from dataclasses import dataclass
from typing import Any

from .._advice import unknown_keyword
from .._errors import import_extra

MOST_LABELS = 60
AXES_KEYWORDS = ("xlabel", "ylabel", "xlim", "ylim", "xscale")


@dataclass(frozen=True)
class Style:
    """A plot's keywords, sorted by what takes them."""

    figsize: tuple[float, float] | None
    title: str | None
    axes: dict[str, Any]
    line: dict[str, Any]

    @classmethod
    def of(cls, keywords: dict[str, Any], *also: str) -> "Style":
        """Read pandas' keywords for the figure, and matplotlib's, long or short, for the line."""
        line = dict(keywords)
        axes = {name: line.pop(name) for name in AXES_KEYWORDS if name in line}
        axes |= {f"{side}scale": "log" for side in "xy" if line.pop(f"log{side}", False)}
        figsize, title = line.pop("figsize", None), line.pop("title", None)
        line2d = import_extra("matplotlib.lines", "plot").Line2D
        line = import_extra("matplotlib.cbook", "plot").normalize_kwargs(line, line2d)
        for name in line:
            if name not in (*also, "scalex", "scaley") and not hasattr(line2d, f"set_{name}"):
                raise unknown_keyword("plot", name, ["figsize", "title", "logx", *AXES_KEYWORDS])
        return cls(figsize, title, axes, line)

    def panels(self, ax: Any, count: int = 1, rows: int | None = None) -> list[Any]:
        """Use the given axes, or make some with room for this many labelled rows in each."""
        if ax is not None:
            if self.figsize is not None:
                ax.figure.set_size_inches(self.figsize)
            return [ax]
        across = 2 if count == 4 else min(count, 3)
        down = -(-count // across)
        height = 4.2 if rows is None else 1.3 + 0.27 * min(rows, MOST_LABELS)
        figure = import_extra("matplotlib.pyplot", "plot").figure(
            figsize=self.figsize or (4 + 3 * across, height * down), layout="constrained"
        )
        panels = [figure.add_subplot(down, across, k + 1) for k in range(count)]
        for each in panels:
            each.spines[["top", "right"]].set_visible(False)
        return panels

    def finish(self, ax: Any) -> Any:
        """Apply what the user asked of the axes."""
        ax.set(**self.axes)
        if self.axes.get("xscale") == "log":  # odds ratios read better as 0.5 and 2 than as powers
            ticker, (low, high) = import_extra("matplotlib.ticker", "plot"), ax.get_xlim()
            decades = ticker.LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,))
            ax.xaxis.set_major_locator(ticker.AutoLocator() if high < 4 * low else decades)
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        return ax
