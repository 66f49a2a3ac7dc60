"""The prior of a surface: g(x, t) = Σ h(x) β(t), with a shape h for each window β.

A shape is a line, or one of some families at a threshold. It is given by its heights in an
`ExposureBasis`, and its thresholds lie at that basis's inner splines.
"""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.surface import SPLINES


def _step(distance: Array) -> Array:
    """Rise smoothly from exactly 0 at a distance of -1 to exactly 1 at 1."""
    return (1 + np.sin(np.pi / 2 * np.clip(distance, -1, 1))) / 2


#: Each family's heights, by the distance above its threshold in intervals of the basis.
FAMILIES = {
    "rising hinge": lambda distance: np.maximum(distance, 0),
    "rising squared hinge": lambda distance: np.maximum(distance, 0) ** 2,
    "falling hinge": lambda distance: np.minimum(distance, 0),
    "falling squared hinge": lambda distance: np.minimum(distance, 0) ** 2,
    "steep step": lambda distance: _step(distance / 2),
    "gentle step": lambda distance: _step(distance / 6),
    "bump": lambda distance: _step(1 - np.abs(distance) / 2.5),
}
THRESHOLDS = SPLINES - 2
_DISTANCES = np.arange(SPLINES) - np.arange(1.0, THRESHOLDS + 1)[:, None]
#: The heights of every shape, a row each: the line, and then each family by threshold.
HEIGHTS = np.vstack([np.arange(SPLINES), *(family(_DISTANCES) for family in FAMILIES.values())])
LINE, LINE_PROBABILITY = 0, 0.25
SHAPE_PROBABILITIES = np.full(len(HEIGHTS), (1 - LINE_PROBABILITY) / (len(HEIGHTS) - 1))
SHAPE_PROBABILITIES[LINE] = LINE_PROBABILITY

#: The probability that a surface has another window, after each one.
ANOTHER_ON_SURFACE = 0.15
#: The most windows of one surface.
MOST_ON_SURFACE = 8
