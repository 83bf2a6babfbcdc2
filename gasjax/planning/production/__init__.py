"""Fields, platforms and plants of a production system."""
