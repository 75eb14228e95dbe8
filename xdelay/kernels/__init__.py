"""Compiled loops: NumPy in, NumPy out. Importing a module of this package imports Numba."""
