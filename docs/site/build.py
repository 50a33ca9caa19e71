"""Build the manual as a website in build/site, with output and figures from running its code."""

import argparse
import os
import re
import shutil
import sys
from pathlib import Path

os.environ |= {"MPLBACKEND": "Agg", "COLUMNS": "80"}  # summaries follow the terminal's width

import pages
import reference
from sphinx.cmd.build import build_main

ROOT = pages.ROOT
LINKED = ("examples", "tests/coverage_study")  # folders whose files the pages offer


def refresh(root: Path) -> None:
    """Write every page, with its figures, under `root`."""
    for page in pages.PAGES:
        target = root / page.relative_to(ROOT)
        text = pages.execute(page, target.parent)[0]
        target.write_text(reference.with_summaries(text) if page.stem == "api" else text, "utf-8")


def sidebar(readme: str) -> str:
    """Make a part of the sidebar from each row of the README's table of pages."""
    rows = re.findall(
        r"^\| ([^|\[]+) \| (.*docs/.*) \|$", readme.split("## Documentation")[1], re.M
    )
    return "".join(
        reference.toctree(re.findall(r"\((docs/[\w-]+)\.md\)", links), caption)
        for caption, links in rows
    )


def stage(source: Path) -> None:
    """Lay the pages out as in the repository, so that their links hold, and add the rest."""
    shutil.rmtree(source, ignore_errors=True)
    for folder in LINKED:
        shutil.copytree(ROOT / folder, source / folder)
    for folder in ("docs/figures", "docs/reference"):
        (source / folder).mkdir(parents=True)
    refresh(source)
    home = (source / "README.md").rename(source / "index.md")
    home.write_text((text := home.read_text("utf-8")) + sidebar(text), "utf-8")
    for name, text in reference.site_pages((source / "docs/api.md").read_text("utf-8")):
        (source / "docs" / name).write_text(text, "utf-8")


def main() -> int:
    """Build the site, or refresh the repository's own pages."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refresh", action="store_true", help="rewrite the pages' output instead")
    if parser.parse_args().refresh:
        refresh(ROOT)
        return 0
    source, site = ROOT / "build/site-source", ROOT / "build/site"
    stage(source)
    shutil.rmtree(site, ignore_errors=True)
    options = ["--fail-on-warning", "--quiet", "--conf-dir", Path(__file__).parent]
    status = build_main(
        [*map(str, [*options, "--doctree-dir", source / ".doctrees", source, site])]
    )
    print("The site has warnings." if status else f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
