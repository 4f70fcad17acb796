"""The dynamic program for networks with a shelf life or an express source.

Ages and a second pipeline add so many dimensions that a rectangular grid would consist mostly of impossible states.
This program therefore lists only the states that can be reached. It shares no code with the engine's `step`.
"""
