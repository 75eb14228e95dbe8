"""Results to figures. Matplotlib is imported only when one is drawn."""
