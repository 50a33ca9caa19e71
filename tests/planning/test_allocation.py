"""Sharing a sample out among strata."""

import numpy as np
import pytest
from planning.plan_helpers import (
    population,
)
from scipy.optimize import brentq


def allocated(frame, n, allocation, **options):
    return (
        frame.survey.plan(n, strata="g", allocation=allocation, **options).summary()["n"].tolist()
    )


@pytest.mark.parametrize(
    ("sizes", "n", "allocation", "expected"),
    [
        ([50, 30, 20], 10, "proportional", [5, 3, 2]),
        ([47, 34, 19], 10, "proportional", [5, 3, 2]),
        ([96, 2, 2], 10, "proportional", [8, 1, 1]),
        ([50, 2, 20], 12, "equal", [5, 2, 5]),
        ([50, 30, 20], 10, "equal", [4, 3, 3]),
        ([5, 3, 2], 10, "equal", [5, 3, 2]),
        ([5, 3, 2], 3, "proportional", [1, 1, 1]),
    ],
)
def test_allocation_respects_stratum_sizes(sizes, n, allocation, expected):
    assert allocated(population(sizes=sizes), n, allocation) == expected


def test_neyman_allocation_follows_rows_times_spread():
    swings = np.concatenate([np.tile([-1, 1], 10), np.tile([-3, 3], 10), [-90, 90], [0] * 6])
    frame = population(100 + swings, [20, 20, 2, 6])
    assert allocated(frame, 15, "neyman", allocate_by="x") == [3, 9, 2, 1]
    assert allocated(frame, 15, "neyman", size="x") == [3, 9, 2, 1]
    assert allocated(frame, 15, "neyman", size="x", scheme="srs") == [3, 9, 2, 1]
    assert allocated(frame, 46, "neyman", allocate_by="x") == [20, 20, 2, 4]


def test_proportional_allocation_can_follow_totals():
    frame = population([1] * 20 + [8] * 10, [20, 10])
    assert allocated(frame, 10, "proportional", allocate_by="x") == [2, 8]


def test_allocations_add_up_and_stay_within_one_of_the_ideal():
    rng = np.random.default_rng(6)
    for _ in range(40):
        sizes = rng.integers(1, 30, 6)
        frame = population(rng.lognormal(0, 2, sizes.sum()), sizes)
        n, totals = int(rng.integers(6, sizes.sum())), frame.groupby("g")["x"].sum().to_numpy()
        rate = brentq(lambda r, t=totals, s=sizes, n=n: np.clip(r * t, 1, s).sum() - n, 0, 1e9)
        counts = allocated(frame, n, "proportional", allocate_by="x")
        assert sum(counts) == n
        assert np.abs(counts - np.clip(rate * totals, 1, sizes)).max() < 1
