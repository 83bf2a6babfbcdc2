"""What follows from a state: quantities, limits, operating points and tables."""
