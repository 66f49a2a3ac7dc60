"""Help with the wording and placing of errors and warnings."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable

#: The modules whose frames stand between a cause and the user's line.
_OURS = ("closefqr.", "contextlib", "functools")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, if one is near."""
    by_case = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower(), by_case, n=1)
    return f" Did you mean {by_case[near[0]]!r}?" if near else ""


def count(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless the number is 1."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def show_q(q: float | str) -> str:
    """Write a quantile, or ``"mean"``."""
    return q if isinstance(q, str) else f"{q:g}"


def name_of_fit(q: float | str) -> str:
    """Say, for a title, which quantile was fitted, or that the mean was."""
    return q if isinstance(q, str) else f"q = {q:g}"
