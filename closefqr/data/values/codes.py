"""Numbers that are no observations: codes such as -9999, and a row of totals."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.errors import DataWarning

#: Runs of nines as stations and surveys write them, and runs of other digits.
_RUNS = re.compile(r"-?9+[789](?:\.(?:9+|25))?|-9(?:\.9+)?|-?9\.99+|-?(?:7{2,}|8{2,})|-(?:6{3,})")
#: The ends of the ranges of 16- and 32-bit integers, with which rasters mark gaps.
_INTEGER_ENDS = frozenset({32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1})
#: Fill values such as NetCDF's 9.97e36 and CMIP's 1e20 lie beyond this.
_HUGE = 9e19
#: To be far outside, a code must lie this share of the others' range away from them, and
#: this share of its own size: 99 is no code beside 97 and 98.
FAR_BY_RANGE, FAR_BY_SIZE = 0.5, 0.25
#: A file has few codes. This bounds the search among values that are all huge.
MOST_CODES = 6
#: With this many rows above it, a last row does not equal their sum by chance.
ROWS_ABOVE_A_TOTAL = 10


def looks_like_code(value: float) -> bool:
    """Whether a number is one that files use for a missing value."""
    size = abs(value)
    if size > _HUGE:
        return bool(np.isfinite(size))
    return size in _INTEGER_ENDS or bool(_RUNS.fullmatch(f"{value:.7g}"))


@dataclass
class Extremes:
    """The range of the values seen so far, apart from those at its ends that look like codes."""

    low: float = np.inf
    high: float = -np.inf
    suspects: set[float] = field(default_factory=set)

    def see(self, values: Array) -> None:
        """Take in more values."""
        for _ in range(MOST_CODES):
            low = float(np.fmin.reduce(values, axis=None, initial=np.inf))
            high = float(np.fmax.reduce(values, axis=None, initial=-np.inf))
            suspects = [end for end in (low, high) if looks_like_code(end)]
            if not suspects:
                break
            self.suspects.update(suspects)
            values = values[~np.isin(values, suspects)]
        self.low, self.high = min(self.low, low), max(self.high, high)

    def join(self, other: Extremes) -> Extremes:
        """Return the extremes of both sets of values together."""
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Extremes(low, high, self.suspects | other.suspects)

    def codes(self) -> list[float]:
        """Return the suspects that lie far outside the other values."""
        if self.low > self.high:
            return []

        def is_far(code: float) -> bool:
            distance = max(self.low - code, code - self.high)
            return distance > max(FAR_BY_RANGE * (self.high - self.low), FAR_BY_SIZE * abs(code))

        return sorted(filter(is_far, self.suspects))

    def warn_of_codes(self, what: str) -> None:
        """Warn if any value looks like a code and lies far outside the others."""
        if codes := [f"{code:.7g}" for code in self.codes()]:
            warn(
                f"{what} holds {' and '.join(codes)}, far outside its other values "
                f"({self.low:.4g} to {self.high:.4g}). If that marks a missing value, replace it "
                f"with NaN, or read the file with na_values=[{', '.join(codes)}].",
                DataWarning,
            )


def warn_of_codes(values: Array, what: str, usual: tuple[float, float] | None = None) -> None:
    """Warn of codes among values. ``usual`` is the range that they had in the fit."""
    extremes = Extremes() if usual is None else Extremes(*usual)
    extremes.see(values)
    extremes.warn_of_codes(what)


def warn_of_total(values: Array, what: str) -> None:
    """Warn if the last value is the sum of the others, and far larger than any of them."""
    present = values[np.isfinite(values)]
    if len(present) <= ROWS_ABOVE_A_TOTAL:
        return
    above, last = present[:-1], present[-1]
    if abs(last) > 2 * np.abs(above).max() and np.isclose(last, above.sum(), rtol=1e-3):
        warn(
            f"{what} ends in {last:.7g}, the sum of its other values. If that is a row of totals, "
            "drop it, or read the file with skipfooter=1.",
            DataWarning,
        )
