"""The warning that a curve consists mostly of straight lines between a few measurements."""

from __future__ import annotations

from closefqr._messages import warn
from closefqr.errors import DataWarning

MOSTLY = 0.5


def warn_of_lines(what: str, share: float, how: str) -> None:
    """Warn if lines fill more than half of a curve. ``how`` begins the sentence of advice."""
    if share > MOSTLY:
        warn(
            f"Straight lines fill {share:.0%} of {what}. If its measurements have error, that "
            f"shrinks its effect and biases the other terms. {how} noisy=True in its f().",
            DataWarning,
        )
