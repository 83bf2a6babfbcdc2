"""Global methods, which prove a bound."""
