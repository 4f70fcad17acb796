"""The Clark–Scarf decomposition, its extensions and lower bounds, and the plan that they produce."""
