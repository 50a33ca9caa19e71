"""Search for variance estimators that are never negative under Midzuno sampling (thesis, ch. 6)."""
