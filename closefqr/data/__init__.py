"""Frames, axes, curves and gaps, turned into clean arrays."""
