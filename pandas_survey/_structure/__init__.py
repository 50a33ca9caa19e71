"""The sample: its stages, weights, weighting steps and domains, as integer codes and arrays."""
