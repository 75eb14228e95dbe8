"""Recordings in NetCDF files and Zarr stores."""
