"""The variables and constraints of the operation model."""
