"""Compiling, vectors of eight stages, polynomials and linear algebra."""
