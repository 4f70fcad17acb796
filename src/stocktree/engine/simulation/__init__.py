"""Simulation, which runs a plan on random demand or on a given demand history."""
