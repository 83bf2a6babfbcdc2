"""Minimise an expected cost, while all constraints hold at once in a share of the scenarios."""
