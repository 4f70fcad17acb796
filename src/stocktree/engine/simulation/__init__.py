"""Simulation runs a plan on random demand or on a given demand history.

The kernels follow the conventions of `stocktree.engine.rationing`, and count quantities in whole units. A tally or a
cost is accumulated in place in a `Results` table, which the caller has zeroed.
"""
