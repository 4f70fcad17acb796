"""The planners' work on a stored plan: running it, changing items, and approving orders. The web app calls it."""
