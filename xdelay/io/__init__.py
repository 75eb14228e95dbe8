"""Readers of recordings, and the store for results."""
