"""References, filters and downsampling: lazy, and independent of chunking."""
