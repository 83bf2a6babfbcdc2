"""Optimisation models: a network becomes a problem, and a solution becomes a plan."""
