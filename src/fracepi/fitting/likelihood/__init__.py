"""What is fitted to what, and how likely the data are."""
