"""Reading what differs by item: vendors' terms, costs, and whether an item is new, replaced or discontinued."""
