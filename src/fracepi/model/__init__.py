"""Model files: reading, checking, and turning the equations into numbers for the solver."""
