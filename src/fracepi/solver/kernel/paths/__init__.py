"""Random paths with a fixed step, eight at a time."""
