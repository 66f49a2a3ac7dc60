"""Places on the globe, among the nodes of a square lattice."""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array, recoded
from closefqr.core.correlation.dependence import Places

EARTH_RADIUS_KM = 6371.0
#: The corners of a cell, in steps from its first.
CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
#: A place opposite the centre of the map is taken to be this near to that, in the cosine.
NEAR_ANTIPODE = 1e-9


def on_a_map(places: Places) -> Array:
    """Return each row's place in km, on Lambert's equal-area map around the places' centre.

    That map has no seam at the date line or at a pole.
    """
    latitude, longitude = np.radians(places.latitude), np.radians(places.longitude)
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    x, y, z = points.mean(axis=0)
    north, east = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    centre = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    eastward = np.array([-np.sin(east), np.cos(east), 0.0])
    stretch = np.sqrt(2 / np.maximum(1 + points @ centre, NEAR_ANTIPODE))
    flat = points @ np.column_stack([eastward, np.cross(centre, eastward)])
    return EARTH_RADIUS_KM * stretch[:, None] * flat


def _codes(steps: Array) -> Array:
    """Number the distinct pairs of whole steps along the last axis."""
    return recoded((steps[..., 0] + 1j * steps[..., 1]).ravel()).reshape(steps.shape[:-1])


def _in_steps(km: Array, side: float) -> Array:
    """The centre of the map lies in the middle of a cell, so that no border runs through it."""
    return km / side + 0.5


def cells(km: Array, side: float) -> Array:
    """Return the cell of each point, coded from 0."""
    return _codes(np.floor(_in_steps(km, side)))


def bilinear(km: Array, side: float) -> tuple[Array, Array]:
    """Return the four nodes around each point, and its bilinear weights, whose squares sum to 1."""
    first, beyond = np.divmod(_in_steps(km, side), 1.0)
    weights = np.where(CORNERS, beyond[:, None], 1 - beyond[:, None]).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return _codes(first[:, None] + CORNERS), weights
