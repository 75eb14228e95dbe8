"""Nearest neighbours: the KSG estimator, and the choice of an embedding for it."""
