"""The synthetic survey that is timed."""

import numpy as np
import pandas as pd

PSUS, PSUS_PER_STRATUM = 2000, 10
REGRESSORS = [f"x{k}" for k in range(8)]
SLOPES, ITEMS = " + ".join(REGRESSORS), [f"v{k}" for k in range(40)]


def households(rows, replicates=0, seed=1):
    """200 strata of 10 PSUs in random row order, with 50 states and 500 areas."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"psu": rng.integers(PSUS, size=rows), "w": rng.uniform(20, 200, rows)})
    shared = np.random.default_rng(0)  # so that frames of different seeds are parts of one survey
    effect = shared.normal(size=PSUS)[frame.psu]
    for name in REGRESSORS:
        frame[name] = rng.normal(size=rows)
    odds = np.exp(0.3 * (frame[REGRESSORS].sum(axis=1) + effect))
    frame = frame.assign(
        stratum=frame.psu // PSUS_PER_STRATUM,
        state=rng.integers(50, size=rows),
        area=rng.integers(500, size=rows),
        y=50 + 3 * effect + 10 * frame.x0 + rng.normal(size=rows),
        hit=(rng.random(rows) < odds / (1 + odds)).astype(int),
        z=rng.uniform(1, 9, rows),
    )
    factors = shared.choice([0.3, 1.0, 1.7], (replicates, PSUS))
    weights = {f"rw{k}": frame.w * each[frame.psu] for k, each in enumerate(factors, 1)}
    return pd.concat([frame, pd.DataFrame(weights, frame.index)], axis=1)


def with_items(frame, items=40):
    """Add the columns v0, v1, ..., each missing in a different 5% of the rows."""
    rng, n = np.random.default_rng(2), len(frame)
    values = (np.where(rng.random(n) < 0.05, np.nan, rng.normal(size=n)) for _ in range(items))
    return pd.concat([frame, pd.DataFrame({f"v{k}": v for k, v in enumerate(values)})], axis=1)


def with_durations(frame):
    """Add a time, and an outcome of four ordered levels."""
    rng, index = np.random.default_rng(4), 0.2 * frame[REGRESSORS].sum(axis=1)
    grade = np.searchsorted([-1, 0, 1.5], index + rng.logistic(size=len(frame)))
    return frame.assign(grade=grade, time=rng.exponential(np.exp(-index)))
