"""Matrices with the Jacobian's pattern: their products, factors and solutions."""
