"""A curve term: its options, and the map between its axis and its basis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.noisy.model import MixedModel
from closefqr.data.labels.grid import Axis
from closefqr.data.series.clock import Clock
from closefqr.data.values.numbers import Mark
from closefqr.errors import OptionError

#: Whether a curve's points came from its labels, from ``grid=``, or from neither.
Origin = Literal["labels", "option", "default"]

#: Positions on [0, 1] that differ by less than this are the same but for rounding.
ROUNDING = 1e-7


@dataclass(frozen=True)
class CurveOptions:
    """The label of a term ``f()``, and its arguments as the user wrote them."""

    name: str
    grid: Any = None
    window: Any = None
    knots: Any = None
    degree: Any = 3
    order: Any = 2
    sparse: Any = True
    discrete: Any = None
    derivative: Any = 0
    period: Any = None
    nonlinear: Any = False
    ref: Any = None
    noisy: Any = False


@dataclass(frozen=True)
class CurveSpec:
    """All that is needed to read a curve again, in new data.

    The basis lives on [0, 1]. That is the domain of a plain curve, rescaled. A discrete
    curve's points are spread evenly over it. For a periodic curve it is one turn, from
    ``anchor`` round to the same point.

    Attributes
    ----------
    points, labels
        The position and the label of each column of the training samples, in their order.
    grid
        The points inside the window, increasing.
    anchor
        A point that was chosen by the curves, so that the knots move with them.
    derivative, reach
        Which derivative of the samples is used, and the half-width of its smoothing.
    decimal, clock
        The decimal mark of samples that were text, and how the time of lags is counted.
    exposures
        What the training data fixed of a curve whose effect is nonlinear.
    noisy, models
        Whether the samples are a few measurements with error, and then the curve's mixed model in
        each round of its recovery.
    """

    name: str
    points: Array
    origin: Origin
    labels: tuple[str, ...] | None
    axis: Axis
    grid: Array
    basis: Basis
    sparse: bool
    period: float | None = None
    anchor: float = 0.0
    derivative: int = 0
    reach: float = 0.0
    decimal: Mark | None = None
    clock: Clock | None = None
    exposures: Exposures | None = None
    noisy: bool = False
    models: tuple[MixedModel, ...] = ()

    @property
    def size(self) -> int:
        """The number of its columns in the design."""
        return self.basis.size * (1 if self.exposures is None else self.exposures.basis.size)

    @property
    def discrete(self) -> bool:
        """Whether the term is a plain sum over the sampling points."""
        return self.basis.discrete

    @property
    def periodic(self) -> bool:
        """Whether the coefficient curve repeats itself."""
        return self.period is not None

    @property
    def domain(self) -> Array:
        """The first and the last point, or the ends of one whole period."""
        if self.period is not None:
            return self.grid[0] + np.array([0.0, self.period])
        return self.grid[[0, -1]]

    @property
    def length(self) -> float:
        """The length of the domain; for a discrete curve, the number of its points."""
        return float(len(self.grid) if self.discrete else np.ptp(self.domain))

    def sweep(self, count: int) -> Array:
        """Return points from one end of the domain to the other, at which to draw the curve."""
        first, last = self.domain
        return self.grid if self.discrete else np.linspace(first, last, count)

    def to_unit(self, points: Array) -> Array:
        """Map points of the domain to [0, 1]."""
        if self.discrete:
            return np.interp(points, self.grid, np.linspace(0.0, 1.0, len(self.grid)))
        if self.period is not None:
            return _turn((points - self.anchor) / self.period)
        return (points - self.grid[0]) / self.length

    def from_unit(self, unit: Array) -> Array:
        """Map [0, 1] to the domain, whose ends are met exactly."""
        if self.discrete:
            return np.interp(unit, np.linspace(0.0, 1.0, len(self.grid)), self.grid)
        if self.period is not None:
            turns = _turn(unit + (self.anchor - self.grid[0]) / self.period)
            return self.grid[0] + self.period * turns
        return np.interp(unit, [0.0, 1.0], self.domain)

    def _inside(self, values: Any, what: str) -> Array:
        points, (first, last) = self.axis.read(values, what), self.domain
        slack = ROUNDING * (last - first)
        outside = points[(points < first - slack) | (points > last + slack)]
        if len(outside) and not self.periodic:
            raise OptionError(
                f"{what} must lie in the domain of {self.name!r}, "
                f"{self.describe(self.domain)}; got {self.axis.show(outside)[0]}."
            )
        return points

    def locate(self, values: Any, what: str) -> Array:
        """Map the user's numbers or dates to [0, 1], refusing those outside the domain."""
        points = self._inside(values, what)
        unit = np.clip(self.to_unit(points), 0.0, 1.0)
        places = unit * (len(self.grid) - 1)
        if self.discrete and len(between := points[np.abs(places - places.round()) > 1e-6]):
            raise OptionError(
                f"{self.name!r} is discrete, so {what} must be among its points; got "
                f"{self.axis.show(between)[0]}."
            )
        return unit

    def locate_window(self, start: Any, end: Any) -> tuple[float, float]:
        """Map a window's ends to [0, 1]. ``None`` stands for that end of the domain.

        A periodic curve's window runs forwards from its start, so its end may map beyond 1.
        """
        if np.ndim(start) or np.ndim(end):
            raise OptionError("A window's start and end must each be a single number or date.")
        first = self.domain[0] if start is None else float(self._inside(start, "A window's start"))
        last = self.domain[1] if end is None else float(self._inside(end, "A window's end"))
        if self.period is not None and abs(last - first) > (1 + ROUNDING) * self.period:
            raise OptionError(f"The window from {start} to {end} is longer than the period.")
        window = self.window_between(first, last)
        if window[0] > window[1]:
            raise OptionError(f"A window must start before it ends; got {start} and {end}.")
        return window

    def window_between(self, first: float, last: float) -> tuple[float, float]:
        """Do the same for two points of the domain, as the axis holds them."""
        ends = np.clip(self.to_unit(np.array([first, last])), 0.0, 1.0)
        if self.period is None:
            return float(ends[0]), float(ends[1])
        turns = (last - first) / self.period
        return float(ends[0]), float(ends[0] + (min(turns, 1.0) if turns >= 0 else turns + 1))

    def integral(self, first: float, last: float) -> Array:
        """Return what turns coefficients into the effect of a window on [0, 1]."""
        return self.basis.integral(first, last) * (1.0 if self.discrete else self.length)

    def window_at(self, first: float, last: float) -> Array:
        """Return the start and the end, on the user's axis, of a window on [0, 1].

        They are a discrete curve's first and last point in it. If it runs across the ends of
        a period, the end comes before the start.
        """
        if self.discrete:
            return self.grid[np.flatnonzero(self.basis.integral(first, last))[[0, -1]]]
        if self.periodic and last - first > 1 - ROUNDING:
            return self.domain
        start, end = self.from_unit(np.array([first, last]))
        if self.periodic and end == self.domain[0] and last > first:
            end = self.domain[1]
        return np.array([start, end])

    def describe(self, window: Array) -> str:
        """Write a window's ends, as precisely as the grid and the knots place them."""
        step = float(np.median(np.diff(self.grid)))
        if not self.discrete:
            step = min(step, self.length / self.basis.intervals)
        start, end = self.axis.write(window, step)
        return start if self.discrete and start == end else f"{start} to {end}"


def _turn(turns: Array) -> Array:
    """Return the part of a turn, with rounding error kept from making nothing a whole one."""
    return np.maximum(turns - np.floor(turns + 1e-12), 0.0)
