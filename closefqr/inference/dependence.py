"""Which rows may depend on each other, as plain arrays with an entry for each row used.

A covariance states one of these. The average over windows turns it into a working
correlation.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arrays import Array


@dataclass(frozen=True)
class Independent:
    """No row depends on another."""


@dataclass(frozen=True)
class Clusters:
    """Rows share a shock within each group of one or two groupings, coded from 0."""

    groupings: tuple[Array, ...]


@dataclass(frozen=True)
class Series:
    """Rows form one series. ``steps`` is each row's time, in whole steps from the first."""

    steps: Array
    maxlags: int


@dataclass(frozen=True)
class SharedPeriods:
    """Rows of one period share a shock, which may persist. ``steps`` is as in `Series`."""

    steps: Array
    maxlags: int


@dataclass(frozen=True)
class Places:
    """Rows less than ``cutoff`` km apart share shocks. Coordinates are in degrees."""

    latitude: Array
    longitude: Array
    cutoff: float


Dependence = Independent | Clusters | Series | SharedPeriods | Places
