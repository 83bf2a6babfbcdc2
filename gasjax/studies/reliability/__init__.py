"""Plans that keep all limits in a share of many scenarios."""
