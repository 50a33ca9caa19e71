"""Matrices with a row for each observation, held in forms that keep work linear in the rows."""
