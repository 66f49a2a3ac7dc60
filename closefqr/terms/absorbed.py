"""Absorbed effects, ``| county + year``: a free intercept for each level."""

from __future__ import annotations

from dataclasses import dataclass

from closefqr.core.panel.levels import connected_sets, makes_redundant
from closefqr.core.term import LevelTerm


@dataclass(frozen=True)
class Absorbed(LevelTerm):
    """The fit of ``C(factor)``, without its columns."""

    def check(self, others: tuple[LevelTerm, ...]) -> list[str]:
        """Note if it is redundant, or if no rows link some of its levels to the first effect's."""
        if (finer := makes_redundant(others, self)) is not None:
            return [f"The effects of {self.label!r} are redundant beside those of {finer.label!r}."]
        first = next(t for t in others if not t.shrunk and makes_redundant(others, t) is None)
        if first is self:
            return []
        count, _ = connected_sets(first, self)
        if count == 1:
            return []
        return [
            f"The levels of {first.label!r} and {self.label!r} fall into {count:,} sets that share "
            "no row. Their effects can be compared only within a set."
        ]
