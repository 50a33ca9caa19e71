"""Run a page's Python blocks, and put what they print and draw under them."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pandas_survey as ps

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^(?P<fence>```python\n(?P<code>.*?)^```\n)"
    r"(\n```text\n.*?^```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<figure>[^)]*)\)\n)?",
    re.S | re.M,
)
DISPLAY = ("display.width", 100, "display.max_columns", 20, "display.max_colwidth", 80)


def execute(page: Path, figures: Path | None = None) -> tuple[str, dict[str, object]]:
    """Give the page with fresh output, and the names that it defines.

    Figures are saved under `figures`, at the paths by which the page shows them.
    """
    names: dict[str, object] = {}

    def with_output(block: re.Match[str]) -> str:
        printed = _printed(compile(block["code"], page.name, "exec"), names)
        if block["figure"]:
            if not plt.get_fignums():
                raise ValueError(f"{page.name} shows {block['figure']}, but draws no figure.")
            if figures is not None:
                plt.savefig(figures / block["figure"], dpi=110, bbox_inches="tight")
        plt.close("all")
        output = f"\n```text\n{printed}\n```\n" if printed else ""
        return block["fence"] + output + (block["image"] or "")

    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return BLOCK.sub(with_output, text), names


def _printed(code: object, names: dict[str, object]) -> str:
    """Run some code, with the library's warnings among its output as a user sees them."""

    def show(message: Warning, category: type[Warning], *_: object) -> None:
        if category is ps.SurveyWarning:
            print(f"SurveyWarning: {message}")

    output = io.StringIO()
    with warnings.catch_warnings(), contextlib.redirect_stdout(output), pd.option_context(*DISPLAY):
        warnings.simplefilter("always", ps.SurveyWarning)
        warnings.showwarning = show
        exec(code, names)
    return "\n".join(line.rstrip() for line in output.getvalue().rstrip().splitlines())
