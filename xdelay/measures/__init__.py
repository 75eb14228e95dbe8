"""One file for each family of measures: check the arguments, and describe it to the engine."""
