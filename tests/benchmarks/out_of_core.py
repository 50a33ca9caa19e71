"""Estimate on Parquet data larger than the workers' memory, and check the answer by hand."""

import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from workload import households

import pandas_survey.dask  # noqa: F401

FILES, ROWS, REPLICATES, WORKERS, LIMIT = 50, 80_000, 80, 2, 1e9


def write(folder):
    """Write the files, and work out the answers from sums under every weight."""
    sums, grams, size = 0, 0, 0
    for k in range(FILES):
        frame = households(ROWS, REPLICATES, seed=k)
        frame.to_parquet(Path(folder, f"{k}.parquet"))
        weights = frame.filter(regex=r"^r?w\d*$")
        states = 1.0 * (frame.state.to_numpy() == np.arange(50)[:, None])
        sums += np.array(
            [
                (states * each) @ weights.to_numpy()
                for each in (frame.x0.to_numpy(), frame.x1.to_numpy(), frame.y.to_numpy(), 1)
            ]
        )
        z = frame[["x0", "x1", "y"]].to_numpy()
        grams += weights.to_numpy().T @ (z[:, :, None] * z[:, None, :]).reshape(ROWS, -1)
        size += frame.memory_usage().sum()
    within = grams.reshape(-1, 3, 3) - np.einsum("jsr,ksr->rjk", sums[:3] / sums[3], sums[:3])
    slopes = np.linalg.solve(within[:, :2, :2], within[:, :2, 2:])[:, :, 0].T
    found = np.vstack([sums[2] / sums[3], slopes])
    errors = np.sqrt(4 / REPLICATES * ((found[:, 1:] - found[:, :1]) ** 2).sum(axis=1))
    return np.column_stack([found[:, 0], errors]), size


def main():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with tempfile.TemporaryDirectory() as folder:
        expected, size = write(folder)
        on_disk = sum(path.stat().st_size for path in Path(folder).iterdir())
        with (
            LocalCluster(n_workers=WORKERS, memory_limit=LIMIT, **local) as cluster,
            Client(cluster),
        ):
            start = time.perf_counter()
            design = dd.read_parquet(folder).survey.replicate_design(
                weights="w", replicates=r"rw\d+", kind="sdr"
            )
            declared = time.perf_counter()
            result = design.groupby("state").mean("y").summary_frame()
            done = time.perf_counter()
            fit = design.ols("y ~ C(state) + x0 + x1").fit().summary_frame()
            fitted = time.perf_counter()
    result = pd.concat([result, fit[-2:]])
    np.testing.assert_allclose(result[["estimate", "std_err"]], expected, rtol=1e-8)
    print(f"{FILES * ROWS:,} rows: {size / 1e9:.1f} GB in memory, {on_disk / 1e9:.1f} GB on disk")
    print(f"{WORKERS} workers of {LIMIT / 1e9:g} GB each")
    print(f"Declared in {declared - start:.0f} s; 50 state means in {done - declared:.0f} s")
    print(f"A linear model with state dummies in {fitted - done:.0f} s")


if __name__ == "__main__":
    main()
