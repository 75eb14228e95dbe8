"""The inner loops of the model systems."""
