"""Models, each a set of estimating equations, and all that follows from being one."""
