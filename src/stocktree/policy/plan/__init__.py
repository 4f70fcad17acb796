"""The plan that a solver returns: its levels, cost curves, lower bound and cost."""
