"""The integral equation y = y0 + c f + k I^a[f] on arrays. Nothing here knows of epidemics."""
