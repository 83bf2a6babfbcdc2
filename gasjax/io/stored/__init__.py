"""gasjax's own JSON files."""
