"""Reading and writing tables, from the bytes of a CSV file, a workbook or a DataFrame to rows by item and node."""
