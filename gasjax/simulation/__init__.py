"""Simulation of scenarios, and the studies built on it."""
