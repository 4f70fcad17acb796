"""The true optimum of small networks. The two models use nothing of the decomposition."""
