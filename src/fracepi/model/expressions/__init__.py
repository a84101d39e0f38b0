"""From an expression's text to a graph of operations, and its derivatives."""
