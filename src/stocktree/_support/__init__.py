"""Code that knows nothing of inventory: numerics, compilation, solvers, parallel work and the operating system."""
