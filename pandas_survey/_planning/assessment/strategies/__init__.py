"""A plan with a linear estimator: its exact bias and error, and how it compares with another."""
