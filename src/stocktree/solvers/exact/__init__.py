"""Two exact models for small networks: a joint dynamic program, and a mixed-integer program on a scenario tree.

Neither uses the Clark–Scarf recursion, so both can check it.
"""
