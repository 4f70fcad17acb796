"""Items that share lanes and a budget: what a position is worth to each, and each period's loads."""
