"""A Program's instructions, run on numbers and on intervals."""
