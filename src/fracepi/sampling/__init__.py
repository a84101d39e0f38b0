"""Ensembles of runs: sweeps and sensitivity."""
