"""Lazy steps that do not depend on chunks, and the time scales and diagnosis of a recording."""
