"""The type aliases and the ways to show a number that every package uses."""
