"""R0, by the next-generation method."""
