"""The prior of a surface: g(x, t) = Σ h(x) β(t), with a shape h for each window β.

A shape is a line, or one of some families at a threshold. It is given by its heights in an
`ExposureBasis`, and thresholds span that basis's range.
"""

from __future__ import annotations

import math

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.surface import SPLINES
from closefqr.posterior.compiled import Record, compiled
from closefqr.posterior.prior import ANOTHER_WINDOW, LOG_SNR_DECAY, log_snr_density


def _step(distance: Array) -> Array:
    """Rise smoothly from exactly 0 at a distance of -1 to exactly 1 at 1."""
    return (1 + np.sin(np.pi / 2 * np.clip(distance, -1, 1))) / 2


def _bump(distance: Array) -> Array:
    """Fall smoothly from 1 to exactly 0 at a distance of 1 to either side."""
    return _step(1 - 2 * np.abs(distance))


#: Each family's heights, by the distance above its threshold, and the distance between its
#: thresholds. Distances are in intervals of the basis. Sharp shapes lie close together, or a
#: chain could not pass from one to the next.
FAMILIES = {
    "rising hinge": (lambda distance: np.maximum(distance, 0), 1.0),
    "falling hinge": (lambda distance: np.minimum(distance, 0), 1.0),
    "rising squared hinge": (lambda distance: np.maximum(distance, 0) ** 2, 1.0),
    "falling squared hinge": (lambda distance: np.minimum(distance, 0) ** 2, 1.0),
    "parabola": (lambda distance: distance**2, 1.0),
    "steep step": (lambda distance: _step(distance / 2), 0.5),
    "gentle step": (lambda distance: _step(distance / 6), 1.0),
    "narrow bump": (lambda distance: _bump(distance / 5), 0.5),
    "wide bump": (lambda distance: _bump(distance / 10), 1.0),
}
#: The prior probability of a line. The families share the rest equally.
LINE, LINE_PROBABILITY = 0, 0.25


def _dictionary() -> tuple[Array, Array]:
    splines = np.arange(float(SPLINES))
    heights, chances = [], [np.array([LINE_PROBABILITY])]
    for family, spacing in FAMILIES.values():
        thresholds = np.arange(1.0, SPLINES - 2 + spacing, spacing)
        heights.append(family(splines - thresholds[:, None]))
        chances.append(
            np.full(len(thresholds), (1 - LINE_PROBABILITY) / len(FAMILIES) / len(thresholds))
        )
    return np.vstack(heights), np.concatenate(chances)


#: The heights of every shape but the line, whose own follow the knots, and the prior probabilities
#: of the line and of those shapes.
HEIGHTS, SHAPE_PROBABILITIES = _dictionary()

#: The probability that a surface has another window, after each one, and the distance over which
#: the density of their log SNR falls by e. Weak windows are far commoner than on a curve. Together
#: they stand for what is faint and broad, and for what the dictionary's shapes miss.
ANOTHER_ON_SURFACE, DECAY_ON_SURFACE = 0.9, 1.5
#: The probability that an effect is linear, and has the prior of a curve instead.
LINEAR = 0.5
#: The most windows of one surface.
MOST_ON_SURFACE = 8


@compiled
def odds_as_line(window: Record, curve: Record, is_first: bool) -> float:
    """Return a window's prior density in a linear effect, over that among all shapes."""
    if window.exposure_shape != LINE:
        return 0.0
    if is_first:
        of_count = (1 - ANOTHER_WINDOW) / (1 - curve.another)
    else:
        of_count = ANOTHER_WINDOW / curve.another
    of_height = log_snr_density(window.log_snr, LOG_SNR_DECAY)
    of_height -= log_snr_density(window.log_snr, curve.decay)
    of_place = curve.mass / curve.mass_of_lines
    return of_count * of_place * math.exp(of_height) / LINE_PROBABILITY


@compiled
def surface_weight(count: int, as_lines: float, another: float) -> float:
    """Return the prior of so many windows, over one without a linear part or a limit.

    ``as_lines`` is the product of their `odds_as_line`.
    """
    if not 0 < count <= MOST_ON_SURFACE:
        return 0.0 if count else 1.0
    return (1 - LINEAR) / (1 - another**MOST_ON_SURFACE) + LINEAR * as_lines
