"""Sparse sums, whose entries are squared and so must each be whole."""

import numpy as np

from pandas_survey._arrays.rows import sparse


def test_entries_on_one_place_are_stored_as_their_sum():
    matrix = sparse(np.array([1.0, 2, 4, -4]), np.array([0, 0, 1, 1]), np.zeros(4, int), (2, 1))
    assert matrix.data.tolist() == [3.0]
