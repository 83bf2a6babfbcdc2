"""Schedules over several periods."""
