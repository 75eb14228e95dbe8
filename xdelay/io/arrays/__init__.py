"""Recordings in files of plain arrays: those of MATLAB and NumPy."""
