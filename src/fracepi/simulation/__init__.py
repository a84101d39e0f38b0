"""From a Model to its trajectory."""
