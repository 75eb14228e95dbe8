"""Recordings, windows and the pairwise engine, which turns a measure into a Dask graph."""
