"""Ways to select from one stratum. A scheme sees only the units that are left to chance."""
