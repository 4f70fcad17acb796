"""A catalogue as a whole: its plan, and the public functions that take it as they take a network."""
