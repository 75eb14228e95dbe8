"""From results to answers: directions, delays, surrogates and significance."""
