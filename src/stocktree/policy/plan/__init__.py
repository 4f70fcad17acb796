"""The result: levels, curves, the bound and the cost."""
