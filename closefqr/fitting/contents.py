"""All that a file holds."""

from __future__ import annotations

from dataclasses import dataclass

from closefqr.fitting.records import CompleteAnalysis
from closefqr.formula.dataset import RowAccount
from closefqr.formula.spec import Specification
from closefqr.inference.hypotheses.slopes import WaldTest


@dataclass(frozen=True)
class Contents:
    """What a file holds.

    ``slopes`` is ``None`` unless a list of quantiles was fitted, and ``spread`` unless they were
    fitted jointly.
    """

    spec: Specification
    account: RowAccount
    fits: tuple[CompleteAnalysis, ...]
    slopes: tuple[WaldTest, ...] | None
    spread: CompleteAnalysis | None = None
