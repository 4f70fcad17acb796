"""A network as files state it, and the tables with a row for each of its nodes: costs, levels and stock."""
