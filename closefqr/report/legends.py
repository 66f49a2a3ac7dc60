"""The lines under a table that say how to read its curves."""

from __future__ import annotations

from collections.abc import Sequence

from . import numbers
from .bundle import CurveSummary, Effect, Span

#: An interval is lopsided if one of its arms is more than this many times the other.
LOPSIDED = 1.5


def is_lopsided(effect: Effect) -> bool:
    """Whether an interval reaches much further on one side of its estimate."""
    arms = effect.estimate - effect.lower, effect.upper - effect.estimate
    return max(arms) > LOPSIDED * min(arms)


def _spans(curve: CurveSummary) -> list[Span]:
    return [*curve.sure, *curve.findings, *(lobe for lobes in curve.guess or () for lobe in lobes)]


def how_to_read(curves: Sequence[CurveSummary], alpha: float, intervals: bool) -> list[str]:
    """Return what the rows of these curves mean, and why any interval shown is lopsided."""
    if not curves:
        return []
    line = "An effect is that of one more unit throughout its window."
    if any(curve.sure for curve in curves):
        level = numbers.percent(1 - alpha)
        line += (
            f" In a sure window its sign has a probability of {level} or more at every point; "
            "the effect may reach further."
        )
    lines = [f"{line} A curve's p-value tests that it is zero everywhere."]
    sure = [span.effect for curve in curves for span in curve.sure]
    if intervals and any(effect.lower <= 0 <= effect.upper for effect in sure):
        lines.append("A sure window's interval can reach zero: it is two-sided, and a sign is not.")
    if intervals and any(is_lopsided(span.effect) for c in curves for span in _spans(c)):
        lines.append(
            "Some intervals are lopsided, because they allow for other windows, or none, "
            "which would move the effect more one way than the other."
        )
    return lines
