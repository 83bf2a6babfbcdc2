"""The best plan for one nomination."""
