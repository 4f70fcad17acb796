"""All that depends on the inside of Numba. `jit.py` loads it when a kernel is first needed."""
