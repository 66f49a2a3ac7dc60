"""Random effects, ``re(county)``: an intercept for each level, drawn towards zero."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from closefqr.core.panel.levels import determines
from closefqr.core.term import LevelTerm
from closefqr.errors import DataError


@dataclass(frozen=True)
class Random(LevelTerm):
    """Intercepts with a Normal prior, whose variance is tuned."""

    shrunk: ClassVar[bool] = True

    def check(self, others: tuple[LevelTerm, ...]) -> list[str]:
        """Refuse a factor whose variance another factor hides."""
        name = f"re({self.label})"
        for other in others:
            if other is self:
                continue
            nested = determines(other, self)
            if nested and not other.shrunk:
                raise DataError(
                    f"{name} is absorbed by the effects of {other.label}: it does not vary "
                    "within their levels. Remove one of them from the formula."
                )
            if nested and other.n_levels == self.n_levels:
                raise DataError(
                    f"{name} and re({other.label}) group the rows alike. Remove one of them."
                )
        return []
