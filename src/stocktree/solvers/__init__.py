"""The solvers: the search behind `solve`, the exact models, and the comparison of their results."""
