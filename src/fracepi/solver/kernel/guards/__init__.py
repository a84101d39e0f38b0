"""Checks for what the error estimate cannot see."""
