"""Two-stage problems, and their decomposition by the Benders family of methods."""
