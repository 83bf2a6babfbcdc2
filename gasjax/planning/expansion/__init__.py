"""New pipes and stations for a transmission network."""
