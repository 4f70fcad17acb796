"""Converting the dates or numbers that label a table's rows into consecutive periods."""
