"""Numbers as they stand in tables."""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, isfinite, log10

from closefqr.report.tables.bundle import Effect

#: A p-value below each of these earns a star, as in statsmodels' ``summary_col``.
STAR_LEVELS = (0.1, 0.05, 0.01)
#: Numbers with more decimals, or more characters, are written with an exponent.
MOST_DECIMALS, WIDEST = 6, 8


def matched(values: Sequence[float], se: float, digits: int | None = None) -> list[str]:
    """Write values to the decimal of a standard error's third digit, or to ``digits``."""
    if digits is None:
        digits = max(2 - floor(log10(se)), 0) if isfinite(se) and se > 0 else 3
        largest = max(abs(value) for value in values)
        before_the_point = WIDEST - digits - (digits > 0)
        if digits > MOST_DECIMALS or largest >= 10.0**before_the_point:
            return [f"{value:.2e}" for value in values]
    return [f"{round(value, digits) + 0.0:.{digits}f}" for value in values]


def statistic(value: float) -> str:
    """Write a test statistic."""
    return f"{value:.2f}" if abs(value) < 1e4 else f"{value:.1e}"


def pvalue(value: float) -> str:
    """Write a p-value, which is never shown as zero."""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def probability(value: float) -> str:
    """Write a probability that was found by sampling, which never proves 0 or 1."""
    if value < 0.01:
        return "<0.01"
    return ">0.99" if value > 0.99 else f"{value:.2f}"


def stars(value: float) -> str:
    """Return the stars of a p-value."""
    return "*" * sum(value < level for level in STAR_LEVELS)


def percent(level: float) -> str:
    """Write a confidence level."""
    return f"{100 * level:.6g}%"


def stated(value: float) -> str:
    """Write a p-value as a statement."""
    return "p < 0.001" if value < 0.001 else f"p = {pvalue(value)}"


def share(value: float) -> str:
    """Write a statistic between 0 and 1, which an older file may lack."""
    return f"{value:.3f}" if isfinite(value) else ""


def of_effect(effect: Effect, is_zero: bool, se: float, digits: int | None = None) -> list[str]:
    """Write an effect's figures. An estimate that is zero by construction gets no decimals."""
    estimate, *others = matched(effect.figures, se, digits)
    return [f"{effect.estimate + 0.0:.0f}" if is_zero else estimate, *others]
