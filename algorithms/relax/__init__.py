"""Relaxations of a problem, read off the jaxprs of its functions."""
