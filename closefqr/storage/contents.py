"""All that a file holds."""

from __future__ import annotations

from dataclasses import dataclass

from ..formula.dataset import RowAccount
from ..formula.spec import Specification
from ..inference.slopes import Outcome
from ..results.record import Record


@dataclass(frozen=True)
class Contents:
    """What a file holds. ``slopes`` is ``None`` unless a list of levels was fitted."""

    spec: Specification
    ledger: RowAccount
    records: tuple[Record, ...]
    slopes: tuple[Outcome, ...] | None
