"""Reading networks from files, and reading tables that have a row for each node, such as costs and levels."""
