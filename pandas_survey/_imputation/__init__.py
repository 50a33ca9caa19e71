"""Multiple imputation and plausible values: one analysis in each completed sample, pooled."""
