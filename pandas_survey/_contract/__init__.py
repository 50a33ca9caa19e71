"""All that estimators and variance methods know of each other."""
