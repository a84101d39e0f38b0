"""Running batches: threads, Dask, checkpoints and progress."""
