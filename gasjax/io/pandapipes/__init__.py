"""pandapipes' networks."""
