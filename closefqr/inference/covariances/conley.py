"""Conley's covariance, for rows that depend on each other within a distance on the globe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from closefqr._checks import is_number
from closefqr._messages import count
from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Places
from closefqr.core.estimator import Estimate
from closefqr.errors import DataError, OptionError
from closefqr.inference.covariances.base import Covariance, RowValues
from closefqr.inference.covariances.pooling import Pooling

#: The mean radius, in km.
EARTH_RADIUS = 6371.0088
#: Pairs of places held at one time.
BATCH_PAIRS = 2 * 10**6
#: The centres of blocks lie this many cutoffs apart, which makes a block about as large as
#: the circle around one place.
BLOCK_SPACING = 1.5
#: With fewer independent areas than this, the variance is too noisy to trust.
FEW_AREAS = 10


def _read_degrees(keywords: Mapping[str, Any], values: RowValues, key: str, limit: int) -> Array:
    degrees = values.numbers(keywords[key], key)
    beyond = np.abs(degrees) > limit
    if beyond.any():
        what = {"lat": "latitude", "lon": "longitude"}[key]
        raise DataError(
            f"{key} is beyond {limit} in {count(int(beyond.sum()), 'row')}, as in "
            f"{degrees[beyond][0]:g}. It must be a {what} in degrees: are lat and lon swapped, "
            "or projected?"
        )
    return degrees


def _chord(distance: float) -> float:
    """Return the straight distance, on the unit sphere, of a great circle's arc in km."""
    return 2 * float(np.sin(min(distance / EARTH_RADIUS, np.pi) / 2))


@dataclass(frozen=True, eq=False)
class Conley(Covariance):
    """Every pair of rows within ``cutoff`` km counts in full, whatever their times."""

    name = "conley"
    keywords = ("lat", "lon", "cutoff")

    latitude: Array
    longitude: Array
    cutoff: float

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> Conley:
        lacking = [key for key in cls.keywords if key not in keywords]
        if lacking:
            raise OptionError(
                f"cov_type='conley' needs {' and '.join(map(repr, lacking))} in cov_kwds: "
                "'lat' and 'lon' are in degrees, and 'cutoff' is in km."
            )
        cutoff = keywords["cutoff"]
        if not is_number(cutoff) or cutoff <= 0:
            raise OptionError(f"cutoff must be a positive number of km; got {cutoff!r}.")
        latitude = _read_degrees(keywords, values, "lat", 90)
        longitude = _read_degrees(keywords, values, "lon", 360)
        # Blocks are laid out in the order of the places, so each place needs one spelling.
        longitude = np.round((longitude + 180) % 360 - 180, 9)
        conley = cls(latitude, longitude, float(cutoff))
        if not conley.poolings[0].blocks.any():
            raise DataError(
                f"Nearly all places are within cutoff={cutoff:g} km of each other, which leaves "
                "no independent rows to estimate errors from. Use a smaller cutoff."
            )
        return conley

    @cached_property
    def _places(self) -> tuple[KDTree, Array]:
        """The distinct places on the unit sphere, and each row's place."""
        places, codes = np.unique(self.latitude + 1j * self.longitude, return_inverse=True)
        north, east = np.radians(places.real), np.radians(places.imag)
        ring = np.cos(north)
        points = np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
        return KDTree(points), codes

    @cached_property
    def _blocks(self) -> Array:
        """For each place, the nearest of a set of centres that are spread over them all."""
        tree, reach = self._places[0], _chord(BLOCK_SPACING * self.cutoff)
        covered, centres = np.zeros(tree.n, dtype=bool), []
        for place in range(tree.n):
            if not covered[place]:
                centres.append(place)
                covered[tree.query_ball_point(tree.data[place], reach)] = True
        return KDTree(tree.data[centres]).query(tree.data)[1]

    def neighbours(self, parts: Array) -> Array:
        """Return each place's sum of the parts over the places within the cutoff."""
        tree, reach = self._places[0], _chord(self.cutoff)
        counts = tree.query_ball_point(tree.data, reach, return_length=True)
        sums, step = np.empty_like(parts), max(BATCH_PAIRS // counts.max(), 1)
        for first in range(0, tree.n, step):
            batch = KDTree(tree.data[first : first + step])
            pairs = batch.sparse_distance_matrix(tree, reach, output_type="ndarray")
            entries = np.ones(len(pairs)), (pairs["i"], pairs["j"])
            sums[first : first + step] = sparse.coo_array(entries, (batch.n, tree.n)) @ parts
        return sums

    @cached_property
    def _areas(self) -> float:
        """The number of independent areas: one over the share of pairs that are neighbours."""
        shares = np.bincount(self._places[1])[:, None] / len(self.latitude)
        return 1 / float((shares * self.neighbours(shares)).sum())

    @property
    def label(self) -> str:
        return f"conley ({self.cutoff:g} km)"

    @property
    def options(self) -> dict[str, int | float | str]:
        return {"cutoff": self.cutoff}

    @property
    def dependence(self) -> Places:
        return Places(self.latitude, self.longitude, self.cutoff)

    @property
    def df(self) -> float:
        return max(round(self._areas) - 1.0, 1.0)

    @property
    def poolings(self) -> list[Pooling]:
        codes = self._places[1]
        return [Pooling(codes, self._blocks[codes], self.neighbours)]

    @property
    def needs_floor(self) -> bool:
        return True

    def warnings(self, fit: Estimate) -> list[str]:
        warnings = []
        if self._areas < FEW_AREAS:
            warnings.append(
                f"At cutoff={self.cutoff:g} km the places make only about "
                f"{count(round(self._areas), 'independent area')}. With so few, intervals are "
                "approximate."
            )
        if self.has_confined_coefficients(fit):
            warnings.append(
                "Some coefficients rest on one small area, as a dummy for a place does. Their "
                "standard errors take that area's rows as independent."
            )
        return warnings
