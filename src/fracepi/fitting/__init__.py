"""Data, likelihoods, estimates, intervals and forecasts."""
