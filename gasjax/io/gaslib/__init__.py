"""GasLib's XML files."""
