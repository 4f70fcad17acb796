"""The `Rationer`, and the Pyomo model of rationing (Equations 32 and 33 of Clark and Scarf, 1960)."""
