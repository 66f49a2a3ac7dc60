"""Sampled curves in every layout, read and projected on their bases."""
