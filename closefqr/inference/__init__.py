"""Covariances, bands and tests: arrays in, arrays out."""
