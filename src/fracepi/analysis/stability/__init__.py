"""Local stability, critical orders and delays, and bifurcations."""
