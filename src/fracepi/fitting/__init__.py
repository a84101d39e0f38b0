"""Likelihoods, estimates, intervals and forecasts."""
