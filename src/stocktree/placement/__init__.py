"""Safety-stock placement on any acyclic network, by the guaranteed-service model of Graves and Willems (2000)."""
