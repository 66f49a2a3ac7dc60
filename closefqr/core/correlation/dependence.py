"""Which rows may depend on each other, as plain arrays with an entry for each row used.

A covariance states one of these. Tuning and the posterior turn it into a working correlation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array, recoded


@dataclass(frozen=True)
class Independent:
    """No row depends on another."""


@dataclass(frozen=True)
class Clusters:
    """Rows share a random effect within each group of one or two groupings, coded from 0.

    ``names`` has what a summary calls each grouping.
    """

    groupings: tuple[Array, ...]
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Series:
    """Rows form one series. ``steps`` is each row's time, in whole steps from the first."""

    steps: Array
    maxlags: int


@dataclass(frozen=True)
class SharedPeriods:
    """Rows of one period share a random effect, which may persist. ``steps`` is as in `Series`."""

    steps: Array
    maxlags: int


@dataclass(frozen=True)
class Places:
    """Rows less than ``cutoff`` km apart share random effects. Coordinates are in degrees."""

    latitude: Array
    longitude: Array
    cutoff: float


Dependence = Independent | Clusters | Series | SharedPeriods | Places


def are_same(one: Dependence, other: Dependence) -> bool:
    """Return whether two declarations say the same, under whatever names."""
    if type(one) is not type(other):
        return False
    parts = [name for name in vars(one) if name != "names"]
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in parts)


def restrict(dependence: Dependence, rows: Array) -> Dependence:
    """Return the dependence among the rows at some positions."""
    if isinstance(dependence, Clusters):
        groupings = tuple(recoded(codes[rows]) for codes in dependence.groupings)
        return replace(dependence, groupings=groupings)
    if isinstance(dependence, Series | SharedPeriods):
        steps = dependence.steps[rows]
        return replace(dependence, steps=steps - steps.min())
    if isinstance(dependence, Places):
        latitude, longitude = dependence.latitude[rows], dependence.longitude[rows]
        return replace(dependence, latitude=latitude, longitude=longitude)
    return dependence
