"""Judge a plan before it is used: by simulation, by exact moments, and by v_alpha."""
