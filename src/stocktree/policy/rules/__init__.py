"""The recursion under ordering rules, and with limits on how much stock siblings are assumed to rebalance.

`node.py` solves one node. `upwards.py` does so for each node of the tree, either to make a plan (`levels.py`) or to
prove the optimum of a chain (`chain.py`).
"""
