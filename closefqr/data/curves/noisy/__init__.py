"""Curves that are seen at a few points, with error: their mixed model, and its estimation."""
