"""Exact algebra, limited by its size."""
