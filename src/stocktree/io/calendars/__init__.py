"""From the dates or numbers that label a table's rows to consecutive periods."""
