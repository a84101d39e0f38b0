"""Which values matter: local indices, PRCC, Sobol and Morris."""
