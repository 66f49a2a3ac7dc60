"""The plain numbers and labels from which plots are drawn."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array


@dataclass(frozen=True)
class Domain:
    """A horizontal axis. Positions on it are numbers, or dates on the local clock.

    ``ticks`` holds positions with their names, where numbers stand for months or the like.
    """

    label: str
    limits: Array
    dates: bool
    discrete: bool = False
    ticks: tuple[tuple[float, str], ...] = ()


@dataclass(frozen=True)
class Strip:
    """The probability of an effect in the cells between ``edges``, and the sure spans."""

    edges: Array
    probability: Array
    sure: list[Array]
    label: str


@dataclass(frozen=True)
class BandPicture:
    """A function with its band.

    Attributes
    ----------
    line_label, band_label, y_label
        What the line, the band and the vertical axis show.
    smooth
        The fit without null regions, if it is to be drawn.
    null_spans
        The stretches on which the estimate is exactly zero.
    """

    title: str
    domain: Domain
    t: Array
    estimate: Array
    lower: Array
    upper: Array
    line_label: str
    band_label: str
    y_label: str
    smooth: Array | None = None
    null_spans: tuple[Array, ...] = ()
    strip: Strip | None = None


@dataclass(frozen=True)
class HeatPicture:
    """One curve at several levels: ``values`` has a row for each, in cells between ``edges``."""

    name: str
    domain: Domain
    edges: Array
    values: Array


@dataclass(frozen=True)
class ObservedPicture:
    """Some observed curves, one to a row of ``values``."""

    name: str
    domain: Domain
    t: Array
    values: Array


@dataclass(frozen=True)
class TuningPicture:
    """The share of the domain and the score of each candidate, and of the one chosen."""

    name: str
    criterion: str
    candidates: list[tuple[float, float]]
    chosen: tuple[float, float]


@dataclass(frozen=True)
class ResidualPicture:
    """Each row's fitted value, residual and weight."""

    response: str
    q: float
    fitted: Array
    resid: Array
    weights: Array | None
