"""Text tables: CSV, TSV and columns between blanks."""
