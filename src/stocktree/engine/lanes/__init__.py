"""Joint replenishment of items that share lanes and a budget: the value of each position, and each period's loads.

A lane is the route from a vendor or a supplier to a node. Its terms, such as an order cost, minimums and trucks, apply
to all its items together. A line is one item on one lane, and its quantities count that item's whole units. A cycle is
the time from one of the lane's orders to the next.

The search for a load, and the choice between ordering and waiting, are in src/core/lanes. `i` is a line's number.
"""
