"""From a network to a plan: the decomposition, and what improves on it."""
