"""Labelled results: one fit, its coefficient curves, several levels, and their files."""
