"""Simulated data with a known truth, and the real Kansas soybean data."""

from closefqr.datasets.crop import make_crop_yield
from closefqr.datasets.deaths import make_daily_deaths
from closefqr.datasets.panel import make_panel
from closefqr.datasets.soybean import fetch_soybean
from closefqr.datasets.truth import Truth
from closefqr.datasets.visits import make_visits
from closefqr.datasets.wiener import make_wiener

__all__ = [
    "Truth",
    "fetch_soybean",
    "make_crop_yield",
    "make_daily_deaths",
    "make_panel",
    "make_visits",
    "make_wiener",
]
