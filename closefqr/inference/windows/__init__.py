"""The average over windows: how sure it is where, and whether, each curve matters."""

from .average import (
    DRAWS,
    MAX_DRAWS,
    Average,
    average_over_windows,
    average_response,
    working_response,
)
from .axis import CurveAxis
from .coefficients import draw_deviations
from .draws import Draws
from .summaries import Interval, SureWindow, band, sure_windows, timing

__all__ = [
    "DRAWS",
    "MAX_DRAWS",
    "Average",
    "CurveAxis",
    "Draws",
    "Interval",
    "SureWindow",
    "average_over_windows",
    "average_response",
    "band",
    "draw_deviations",
    "sure_windows",
    "timing",
    "working_response",
]
