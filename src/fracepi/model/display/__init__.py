"""A model as text and as a diagram, and its labels in other results."""
