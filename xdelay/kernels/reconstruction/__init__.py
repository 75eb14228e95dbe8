"""Reconstruction errors, by Gaussian processes."""
