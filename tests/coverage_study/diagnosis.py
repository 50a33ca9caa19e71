"""Do the notes of diagnose() pick out the intervals that fail to cover, and spare the rest?

cd tests && python -m coverage_study.diagnosis [--samples N] [--write]
"""

import argparse
import re
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from coverage_study import scenarios
from coverage_study.scenarios import firms, paired, people

import pandas_survey as ps

PAGE = Path(__file__).parents[2] / "docs" / "coverage.md"
HEADER = "| Case | Coverage | With a note | Coverage on the effective df |"


@cache
def with_skew():
    rng = np.random.default_rng(5)
    return pd.DataFrame({"y": rng.lognormal(0, 1.3, 20_000), "mild": rng.gamma(4, 1, 20_000)})


@cache
def lopsided():
    """The first PSUs of one stratum hold most of a domain."""
    rng, rows = np.random.default_rng(6), people()
    return rows.assign(rare=rng.random(len(rows)) < np.where(rows.stratum < 2, 0.6, 0.03))


def uneven(rng):
    """Three of the 15 strata stand for most of the population."""
    rows = scenarios.two_stage(rng, [2] * 3 + [12] * 12, take=16)
    return scenarios.declared(rows)


def concentrated(rng):
    rows = scenarios.two_stage(rng, [2] * 15)
    return scenarios.declared(rows.assign(rare=lopsided().rare))


def concentrated_file(rng):
    design = concentrated(rng)
    weights, keywords = design.to_replicates("fay", fay=0.5).export_replicates()
    return design.data.join(weights).survey.replicate_design(**keywords)


def simple(population, n):
    return lambda rng: population().sample(n, random_state=rng).survey.design(fpc=len(population()))


def mean(y="y"):
    return lambda d, **o: d.mean(y, **o)


def in_domain(d, **options):
    return d.query("rare").mean("y", **options)


def counties():
    rows = sm.datasets.cancer.load_pandas().data
    return rows.assign(y=rows.cancer, noise=np.random.default_rng(0).normal(size=len(rows)))


def by_size(rng):
    return counties().survey.plan(30, size="population").draw(rng)


SOUND = {
    "A total that follows size, 30 rows drawn by size": (
        counties,
        by_size,
        lambda d, **o: d.total("y", **o),
    ),
    "A mean, 15 strata of 2 PSUs": (people, paired, mean()),
    "The same in a domain of a fifth": (people, paired, scenarios.ESTIMATES["domain mean"]),
    "A logit slope": (people, paired, scenarios.ESTIMATES["logit model"]),
    "A median": (people, paired, scenarios.ESTIMATES["median"]),
    "A mean after nonresponse and raking": (people, scenarios.raked, mean()),
    "A mean from a file of Fay replicates": (people, scenarios.fay_file, mean()),
    "A mildly skewed mean, 100 rows": (with_skew, simple(with_skew, 100), mean("mild")),
}
UNSOUND = {
    "A mean unrelated to size, 30 rows drawn by size": (counties, by_size, mean("noise")),
    "Three strata of 15 carry the weight": (people, uneven, mean()),
    "A domain mostly in two strata": (lopsided, concentrated, in_domain),
    "The same from a file of replicates": (lopsided, concentrated_file, in_domain),
    "A very skewed mean, 40 rows": (with_skew, simple(with_skew, 40), mean()),
    "The total of a 4% trait, 100 rows": (
        people,
        simple(people, 100),
        lambda d, **o: d.total("rare", **o),
    ),
    "A slope on a skewed x, 25 rows": (
        people,
        simple(people, 25),
        lambda d, **o: d.ols("cost ~ skewed").fit(**o),
    ),
    "A regression total, 8 rows": (
        firms,
        simple(firms, 8),
        scenarios.ESTIMATES["regression total"],
    ),
}
CASES = SOUND | UNSOUND


def run(name, samples):
    """Give the coverage, the share of samples with a note, and the coverage on the effective df."""
    (population, draw, estimate), seen = CASES[name], []
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
        rows = population().assign(w=1.0, part=np.arange(len(population())) % 20)
        truth = estimate(rows.survey.design(weights="w", clusters="part")).params.iloc[-1]
        for _ in range(samples):
            design = draw(rng)
            result = estimate(design)
            found = result.diagnose().iloc[-1]
            limits = [result, estimate(design, df=found.effective_df)]
            covered, wider = (
                each.conf_int().iloc[-1].pipe(lambda c: c[0] <= truth <= c[1]) for each in limits
            )
            seen.append([covered, found.note != "", wider])
    return np.mean(seen, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(run, samples=options.samples), CASES)
        lines = [
            f"| {name} | {own:.1%} | {noted:.0%} | {wider:.1%} |"
            for name, (own, noted, wider) in zip(CASES, found, strict=True)
        ]
    print(table := "\n".join([HEADER, "|---" * 4 + "|", *lines]) + "\n")
    if options.write:
        old = re.compile(re.escape(HEADER) + r"\n(\|.*\n)*")
        PAGE.write_text(old.sub(lambda _: table, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
