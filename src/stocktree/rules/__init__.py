"""The recursion of real stock: under ordering rules, and with limits on what siblings lend each other.

One node is solved in `node.py`, and `upwards.py` takes that through the tree for three purposes: `levels.py` for a
plan, `chain.py` for a proved optimum, and `bound.py` for a lower bound.
"""
