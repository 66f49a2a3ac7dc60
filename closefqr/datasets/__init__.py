"""Simulated data with a known truth, and the real Kansas soybean data."""

from .simulated import Truth, make_crop_yield, make_wiener
from .soybean import fetch_soybean

__all__ = ["Truth", "fetch_soybean", "make_crop_yield", "make_wiener"]
