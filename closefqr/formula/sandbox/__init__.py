"""The limits on a formula that came from a file."""
