"""Runs of a model with its noise."""
