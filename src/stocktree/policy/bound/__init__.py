"""A Lagrangian lower bound, which puts prices on the constraints that the balance relaxation drops.

The balance relaxation lets a child take any position in any period. Here each child is charged a price function v of
its position and of its supplier's recent demand. Any v gives a valid bound, and a search raises it.
`docs/internals/method.md` has the proof.
"""
