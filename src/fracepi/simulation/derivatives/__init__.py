"""Derivatives of a run by the model's values."""
