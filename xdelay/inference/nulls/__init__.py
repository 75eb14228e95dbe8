"""What chance gives: draws, and the tails of their values."""
