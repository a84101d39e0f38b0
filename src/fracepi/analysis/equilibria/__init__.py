"""Finding every equilibrium."""
