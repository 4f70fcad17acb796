"""The recursion under ordering rules, and with limits on what siblings are assumed to lend each other.

`node.py` solves one node. `upwards.py` does so for each node of the tree, for a plan (`levels.py`) or for
the proved optimum of a chain (`chain.py`).
"""
