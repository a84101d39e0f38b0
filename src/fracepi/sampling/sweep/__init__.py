"""Runs over a list or a grid of values."""
