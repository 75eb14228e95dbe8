"""Results in Zarr: written block by block, resumable, and never mistaken for finished."""
