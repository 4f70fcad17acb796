"""Distributions and piecewise-linear curves on a grid. Knows nothing of inventory."""
