"""Finding the most likely values."""
