"""What differs by item: its vendor's terms, its costs, and whether it is new, replaced or discontinued."""
