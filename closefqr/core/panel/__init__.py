"""Absorbed and random effects: an intercept for each level of a factor."""
