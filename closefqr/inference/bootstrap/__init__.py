"""The split wild bootstrap."""
