"""R0, equilibria, stability and bifurcations, from the equations alone."""
