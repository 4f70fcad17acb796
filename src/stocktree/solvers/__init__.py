"""The search behind `solve`, the exact models, and the comparison of the two."""
