"""Absorbed effects, ``| county + year``: a free intercept for each level."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.levels import connected_sets
from ..core.term import LevelTerm


@dataclass(frozen=True)
class Absorbed(LevelTerm):
    """The fit of ``C(factor)``, without its columns."""

    def check(self, others: tuple[LevelTerm, ...]) -> list[str]:
        """Note if the rows do not link all its levels to those of an earlier absorbed effect."""
        first = next(term for term in others if not term.shrunk)
        if first is self:
            return []
        count, _ = connected_sets(first, self)
        if count == 1:
            return []
        return [
            f"The levels of {first.label} and {self.label} fall into {count:,} sets that share "
            "no row. Their effects can be compared only within a set."
        ]
