"""Whole studies as pages, and the check of printed claims."""
