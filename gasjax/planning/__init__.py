"""What to build, under uncertainty."""
