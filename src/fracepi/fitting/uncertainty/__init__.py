"""Intervals, draws and bands."""
