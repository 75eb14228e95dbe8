"""Delayed symbolic transfer entropy: `grids` chooses among the routes."""
