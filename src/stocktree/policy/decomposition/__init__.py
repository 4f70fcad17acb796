"""The recursion of Clark and Scarf, from the leaves to the root."""
