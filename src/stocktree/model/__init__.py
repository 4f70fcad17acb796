"""What the user states: a network, its nodes and their demand."""
