"""From the graph to a Program for the solver."""
