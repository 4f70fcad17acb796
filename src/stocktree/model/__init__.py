"""The problem as the user states it: a network, its nodes, their demand and their ordering rules."""
