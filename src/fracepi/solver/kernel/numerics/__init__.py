"""Compiling, vectors of eight stages, the Radau tableau, and linear algebra."""
