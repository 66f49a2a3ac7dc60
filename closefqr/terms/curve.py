"""A coefficient curve, ``f(x)``."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.basis import SplineBasis


@dataclass(frozen=True)
class CurveInput:
    """A coefficient curve, as the formula describes it."""

    label: str
    basis: SplineBasis
    length: float = 1.0
    source: str = ""
