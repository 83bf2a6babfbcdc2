"""What the user describes: a network, what is asked of it, its controls and its physics."""
