"""Sharing out a supplier's stock (Equations 32 and 33)."""
