"""The average over windows: how sure it is where, and whether, each curve matters."""

from .average import Average, average_over_windows, average_response, working_response
from .axis import CurveAxis
from .draws import Draws
from .summaries import Interval, SureWindow, band, interval, sure_windows, timing

__all__ = [
    "Average",
    "CurveAxis",
    "Draws",
    "Interval",
    "SureWindow",
    "average_over_windows",
    "average_response",
    "band",
    "interval",
    "sure_windows",
    "timing",
    "working_response",
]
