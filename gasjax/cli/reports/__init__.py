"""The work of the larger commands, and what they print."""
