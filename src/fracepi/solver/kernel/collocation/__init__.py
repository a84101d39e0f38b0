"""The equations of one step: its rates, memory and delays, and its error."""
