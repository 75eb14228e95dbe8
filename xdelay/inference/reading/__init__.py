"""From values in windows to peaks over delays."""
