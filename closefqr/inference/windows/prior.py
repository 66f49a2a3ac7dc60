"""The prior of a coefficient curve: a sum of windows, each with a smooth random profile.

A curve has no window with probability ½. The windows of a curve are independent, and may
overlap. On a window, β is a Matérn-5/2 process times a taper at each edge.
"""

from __future__ import annotations

import math
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

#: The probability that a curve has any window, and that it has another after each one.
FIRST_WINDOW, ANOTHER_WINDOW = 0.5, 0.35
#: A window's width is log-Normal, with this median as a share of the domain. The spread
#: gives 1% to windows narrower than a fortieth of the domain, and 2% to the whole of it.
MEDIAN_WIDTH, WIDTH_SPREAD = 0.22, 0.95
#: The range of a window's strength, which is the logarithm of the χ² that it is expected
#: to add. Weaker windows cannot be told from none. This frees the prior of units and of n.
WEAKEST, STRONGEST = 0.5, 25.0
#: The prior density of the strength falls by a factor e over this distance.
STRENGTH_DECAY = 12.0

#: A profile is tabulated at this many equal steps across its window.
PROFILE_POINTS = 512
#: The most waves in a profile. A curve that needs more detail takes more windows.
MOST_WAVES = 48
#: Waves whose standard deviation is below this share of the first one's are left out.
FAINTEST_WAVE = 0.005


class Taper(NamedTuple):
    """A rise from zero over a share of the window, as a quarter sine wave to a power."""

    share: float
    power: int
    probability: float


#: A jump; then kinks and soft starts, from quick ones to those that span the window.
TAPERS = (
    Taper(0.0, 0, 0.2),
    Taper(0.15, 1, 0.1),
    Taper(0.5, 1, 0.2),
    Taper(0.5, 2, 0.3),
    Taper(1.0, 1, 0.1),
    Taper(1.0, 3, 0.1),
)
JUMP = 0
#: The process's range, in widths of its window, from nearly level to a dozen lobes.
RANGES = (3.0, 1.5, 0.75, 0.375, 0.19, 0.095, 0.048)
RANGE_PROBABILITIES = (0.25, 0.25, 0.2, 0.12, 0.08, 0.06, 0.04)
TAPER_PROBABILITIES = tuple(taper.probability for taper in TAPERS)


class Window(NamedTuple):
    """One window of a curve.

    Attributes
    ----------
    centre, width
        Its place on [0, 1]. What lies beyond an end of the domain is cut off, with no
        taper there, or wraps round on a cycle.
    left, right, wiggle
        Positions in `TAPERS`, and in `RANGES`.
    strength
        The logarithm of the χ² that it is expected to add.
    """

    centre: float
    width: float
    left: int
    right: int
    wiggle: int
    strength: float

    @property
    def start(self) -> float:
        """The left edge."""
        return self.centre - self.width / 2

    @property
    def end(self) -> float:
        """The right edge."""
        return self.centre + self.width / 2


def log_count(count: int) -> float:
    """Return the log probability that a curve has so many windows."""
    if count == 0:
        return math.log(1 - FIRST_WINDOW)
    return math.log(FIRST_WINDOW * (1 - ANOTHER_WINDOW)) + (count - 1) * math.log(ANOTHER_WINDOW)


def log_normal(value: float, sd: float) -> float:
    """Return the log density of a centred Normal law."""
    return -0.5 * (value / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


def log_strength(strength: float, decay: float = STRENGTH_DECAY) -> float:
    """Return the log density of a strength, which is a truncated exponential."""
    if not WEAKEST <= strength <= STRONGEST:
        return -math.inf
    total = -decay * math.expm1((WEAKEST - STRONGEST) / decay)
    return (WEAKEST - strength) / decay - math.log(total)


def log_place(window: Window) -> float:
    """Return the log density of a window's centre and log width."""
    if not 0.0 <= window.centre <= 1.0:
        return -math.inf
    return log_normal(math.log(window.width / MEDIAN_WIDTH), WIDTH_SPREAD)


def log_profile(window: Window) -> float:
    """Return the log density of a window's tapers, range and strength."""
    tapers = TAPER_PROBABILITIES[window.left] * TAPER_PROBABILITIES[window.right]
    return math.log(tapers * RANGE_PROBABILITIES[window.wiggle]) + log_strength(window.strength)


def random_taper(random: Random) -> int:
    """Draw a taper from the prior."""
    return random.choices(range(len(TAPERS)), TAPER_PROBABILITIES)[0]


def random_wiggle(random: Random) -> int:
    """Draw a range from the prior."""
    return random.choices(range(len(RANGES)), RANGE_PROBABILITIES)[0]


def random_window(random: Random, decay: float = STRENGTH_DECAY) -> Window:
    """Draw a window from the prior, but for the given decay of its strength."""
    width = MEDIAN_WIDTH * math.exp(random.gauss(0.0, WIDTH_SPREAD))
    below = random.random() * math.expm1((WEAKEST - STRONGEST) / decay)
    strength = WEAKEST - decay * math.log1p(below)
    tapers = random_taper(random), random_taper(random)
    return Window(random.random(), width, *tapers, random_wiggle(random), strength)


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


@cache
def _waves(wiggle: int, closed: bool) -> Array:
    """Return the process's principal components, each times its standard deviation."""

    def covariance(points: Array, others: Array) -> Array:
        distance = np.abs(points[:, None] - others)
        if closed:
            distance = np.sin(np.pi * distance) / np.pi
        scaled = np.sqrt(5.0) * distance / RANGES[wiggle]
        return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)

    coarse = _midpoints(2 * MOST_WAVES)
    variances, vectors = np.linalg.eigh(covariance(coarse, coarse))
    count = min(int((variances > FAINTEST_WAVE**2 * variances[-1]).sum()), MOST_WAVES)
    if closed and count % 2 == 0:
        count += 1  # a sine goes with its cosine, or the prior would know where the cut is
    leading = vectors[:, -count:] / np.sqrt(variances[-count:])
    return leading.T @ covariance(coarse, _midpoints(PROFILE_POINTS))


@cache
def rise(taper: int) -> Array:
    """Return a taper across a window, from its left edge."""
    share, power, _ = TAPERS[taper]
    if taper == JUMP:
        return np.ones(PROFILE_POINTS)
    return np.sin(np.pi / 2 * np.minimum(_midpoints(PROFILE_POINTS) / share, 1.0)) ** power


class Profile(NamedTuple):
    """What sets the law of β across a window. A ``closed`` one is a whole cycle."""

    left: int
    right: int
    wiggle: int
    closed: bool = False


@cache
def waves(profile: Profile) -> Array:
    """Return functions across a window, a row each. β sums them with N(0, 1) weights."""
    taper = rise(profile.left) * rise(profile.right)[::-1]
    return _waves(profile.wiggle, profile.closed) * taper
