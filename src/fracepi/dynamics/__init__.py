"""The equations as a vector field: its terms, its totals and its zeros."""
