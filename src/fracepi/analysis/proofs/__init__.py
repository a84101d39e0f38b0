"""What holds for all solutions: positivity, bounds and global stability."""
