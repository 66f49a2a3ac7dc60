"""Simulated data with a known truth, and the real Kansas soybean data."""

from .crop import make_crop_yield
from .deaths import make_daily_deaths
from .panel import make_panel
from .soybean import fetch_soybean
from .truth import Truth
from .wiener import make_wiener

__all__ = [
    "Truth",
    "fetch_soybean",
    "make_crop_yield",
    "make_daily_deaths",
    "make_panel",
    "make_wiener",
]
