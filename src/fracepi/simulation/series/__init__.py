"""The Laplace-Adomian series."""
