"""The simulator, its state and its diagnosis."""
