"""What is done with a result or a table."""
