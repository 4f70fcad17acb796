"""Rationing shares a supplier's stock among its children (Equations 32 and 33 of Clark and Scarf, 1960).

The kernels in this package share these conventions:

- Quantities count whole multiples of the network's `unit`, and are held in floats.
- `j` and `k` are node numbers. Nodes are numbered from the root down, and siblings are consecutive.
- `t` is the period's row in the tables of costs and levels, and `day` selects its row in `RuleTables.limits`.
- `curves` holds each node's G, the expected cost by position after ordering, at entry j. Entry `customer_entry(j)`
  holds R, the shortage cost of a supplier's own customers by the stock kept. `values` is `curves.values`.
- `requests` is a working table of `AllocationRequest`s for one supplier. Row i belongs to the supplier's child i. The
  next row belongs to the supplier's own customers, and transfer tiers follow the last row that is in use.
- A level of inf, which users see as "all", means that the node takes all the stock that it can get.
"""
