"""The plain numbers and labels from which plots are drawn."""

from __future__ import annotations

from dataclasses import dataclass

from closefqr.core.arrays import Array

#: The name of an axis that the data do not name.
UNNAMED = "t"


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
    """A probability in each of the cells between ``edges``."""

    edges: Array
    probability: Array
    label: str


@dataclass(frozen=True)
class Panel:
    """What a panel shows: a term's name and heading, its quantile in words, and the response."""

    name: str
    heading: str
    quantile: str
    response: str


@dataclass(frozen=True)
class BandPicture:
    """A function with its band.

    Attributes
    ----------
    line_label, band_label
        What the line and the band show.
    ratios, cumulative
        Whether the values were exponentiated, and whether they are running totals.
    smooth
        The fit without null regions, if it is to be drawn.
    """

    panel: Panel
    domain: Domain
    t: Array
    estimate: Array
    lower: Array
    upper: Array
    line_label: str
    band_label: str
    ratios: bool
    cumulative: bool = False
    smooth: Array | None = None
    strip: Strip | None = None


@dataclass(frozen=True)
class HeatPicture:
    """One curve at several quantiles: ``values`` has a row for each, in cells between ``edges``."""

    panel: Panel
    domain: Domain
    edges: Array
    values: Array


@dataclass(frozen=True)
class MapPicture:
    """A surface, in cells between ``edges`` along its axis and between ``exposures``.

    Attributes
    ----------
    values, signs
        A row for each exposure. A value is NaN where it never occurs, and a sign 0 if unsure.
    ratios
        Whether the values are to be shown exponentiated.
    """

    panel: Panel
    domain: Domain
    edges: Array
    exposures: Array
    values: Array
    signs: Array
    sure_label: str
    ref: float
    ratios: bool


@dataclass(frozen=True)
class ResponsePicture:
    """An exposure-response curve, with the counts of the exposures in equal bins of its domain."""

    band: BandPicture
    counts: Array


@dataclass(frozen=True)
class ObservedPicture:
    """Some observed curves, one to a row of ``values``, and the points behind recovered ones."""

    name: str
    domain: Domain
    t: Array
    values: Array
    measured: Array | None = None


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
    q: float | str
    fitted: Array
    resid: Array
    weights: Array | None
