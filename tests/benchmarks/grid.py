"""Time every estimator on five designs, to find the cliffs."""

import time
import warnings

import numpy as np
from workload import ITEMS, REGRESSORS, households, with_items

import pandas_survey as ps

ROWS, X = 400_000, " + ".join(REGRESSORS[:4])
STANDARD = {"age": dict.fromkeys(range(6), 1)}
JOBS = {
    "Mean": lambda d: d.mean("y"),
    "Jackknife of a mean": lambda d: d.mean("y", method="jackknife"),
    "`compare_variances`": lambda d: d.mean("y").compare_variances(),
    "Totals of 500 areas": lambda d: d.groupby("area").total("y"),
    "Means of 40 items": lambda d: d.mean(ITEMS),
    "The same by 50 states": lambda d: d.groupby("state").mean(ITEMS),
    "Standardized means of 50 states": lambda d: d.groupby("state").mean("y", standardize=STANDARD),
    "Ratios of 50 states": lambda d: d.groupby("state").ratio("y", "z"),
    "Shares of 6 levels in 50 states": lambda d: d.groupby("state").proportion("age"),
    "Table of 6 by 4, tested": lambda d: d.crosstab("age", "group").test(),
    "Quartiles of 50 states": lambda d: d.groupby("state").quantile("y", [0.25, 0.5, 0.75]),
    "CDF at 100 points": lambda d: d.cdf("y", np.linspace(30, 70, 100)),
    "`describe`": lambda d: d.describe("y"),
    "Correlation": lambda d: d.corr("y", "z"),
    "Rank test": lambda d: d.ranktest("y ~ group"),
    "Regression estimate": lambda d: d.regression_estimate("y ~ z", means=5),
    "Gini of 50 states": lambda d: d.groupby("state").gini("z"),
    "Relative poverty": lambda d: d.poverty("z", relative=0.6),
    "Linear model with 50 states": lambda d: d.ols(f"y ~ C(state) + {X}").fit(),
    "Logit": lambda d: ps.logit(f"hit ~ {X}", d).fit(),
    "Its margins at 4 levels": lambda d: (
        ps.logit(f"hit ~ C(group) + {X}", d).fit().margins("group")
    ),
    "Jackknife of a logit": lambda d: ps.logit(f"hit ~ {X}", d).fit("jackknife"),
}


def designs():
    rng = np.random.default_rng(3)
    frame = with_items(households(ROWS, 80))
    frame = frame.assign(age=rng.integers(0, 6, ROWS), group=rng.integers(0, 4, ROWS))
    margins = {name: frame.groupby(name).w.sum() for name in ("age", "group", "state")}
    margins = {name: 0 * each + each.mean() for name, each in margins.items()}
    clustered = frame.survey.design(strata="stratum", clusters="psu", weights="w")
    rows = frame.survey.design(strata="stratum", weights="w")
    return {
        "Clustered": clustered,
        "One PSU per row": rows,
        "Clustered, raked": clustered.rake(margins),
        "Per row, raked": rows.rake(margins),
        "80 replicates": frame.survey.replicate_design(
            weights="w", replicates=r"rw\d+", kind="sdr"
        ),
    }


def seconds(job, design):
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=ps.SurveyWarning):
            found = job(design)
            if isinstance(found, ps.SurveyResult):
                found.summary_frame()
    except ps.SurveyError as error:
        return "refused" if "the limit is" in str(error) else ""
    return f"{time.perf_counter() - start:.2f}"


def lines():
    """Yield the header, and then each job's seconds on each design."""
    every = designs()
    for design in every.values():  # so that imports and caches count in no cell
        seconds(JOBS["Rank test"], design)
    yield ["Seconds", *every]
    for title, job in JOBS.items():
        yield [title, *(seconds(job, design) for design in every.values())]
