"""Compiled loops: NumPy in, NumPy out. Most modules here import Numba."""
