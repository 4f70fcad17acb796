"""Solving a Pyomo model with HiGHS."""
