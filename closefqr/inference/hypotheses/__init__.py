"""Tests of whole curves, and of equal slopes at several quantiles."""
