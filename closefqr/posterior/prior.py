"""The prior of a coefficient curve: a sum of windows, each with a smooth random profile.

A curve has no window with probability ½. The windows of a curve are independent, and may
overlap. On a window, β is a level plus a Matérn-7/2 process of the same variance,
times a taper at each edge.
"""

from __future__ import annotations

import math
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from closefqr.core.arrays import Array

#: The probability that a curve has any window, and that it has another after each one.
FIRST_WINDOW, ANOTHER_WINDOW = 0.5, 0.15
#: A window's log width is logistic, with this median as a share of the domain. The scale
#: gives 2% to windows narrower than a twentieth of the domain, and 3% to those that cover it.
MEDIAN_WIDTH, WIDTH_SCALE = 0.3, 0.45
#: A window is this many times likelier for each end of the domain that it reaches, since
#: effects so often start at lag 0 or last until the outcome.
END_BONUS = 2.0
#: The range of a window's log signal-to-noise ratio (log SNR), which is the logarithm of the χ²
#: that it is expected to add. Weaker windows cannot be told from none. This frees the prior of
#: units and of n.
WEAKEST, STRONGEST = 0.5, 25.0
#: The prior density of the log SNR falls by a factor e over this distance.
LOG_SNR_DECAY = 12.0

#: A profile is tabulated at this many equal steps across its window.
PROFILE_POINTS = 512
#: The most KL functions in a profile. A curve that needs more detail takes more windows.
MOST_KL_TERMS = 36
#: The resolution follows the information. KL functions whose standard deviation is below a share
#: of the first one's are left out: these shares, up to each of these log SNRs and beyond.
FAINTEST_KL_TERMS, DETAIL_LOG_SNRS = (0.03, 0.01, 0.003), (8.0, 11.0)


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _quarter_sine(share: float) -> Array:
    return np.sin(np.pi / 2 * np.minimum(_midpoints(PROFILE_POINTS) / share, 1.0))


#: How β may rise from the left edge of its window, each with its probability.
TAPERS, TAPER_PROBABILITIES = zip(
    (np.ones(PROFILE_POINTS), 0.2),  # a jump
    (_quarter_sine(0.15), 0.1),  # a steep kink
    (_quarter_sine(0.5), 0.17),  # half an arch
    (_quarter_sine(0.5) ** 2, 0.28),  # half a bell
    (_midpoints(PROFILE_POINTS), 0.13),  # a ramp
    (_midpoints(PROFILE_POINTS) ** 3, 0.12),  # the tail of a decay
    strict=True,
)
JUMP = 0
#: How far inside its edge each taper has half its height, in widths, capped at a third.
HALF_HEIGHTS = tuple(min(float(np.mean(taper < 0.5)), 1 / 3) for taper in TAPERS)
#: The process's length scale, in widths of its window, from nearly level to a dozen lobes.
LENGTH_SCALES = (2.0, 1.0, 0.5, 0.25, 0.125, 0.0625)
#: Their probabilities in a very narrow window. They even out as it grows to the whole domain.
LENGTH_SCALE_PROBABILITIES = (0.4, 0.3, 0.17, 0.08, 0.03, 0.02)
#: A narrow window takes no length scale below this share of the domain, if it has a longer one.
#: The data seldom see finer detail, which could then be of any height.
SHORTEST_LENGTH_SCALE = 0.05


class Window(NamedTuple):
    """One window of a curve.

    Attributes
    ----------
    curve
        The position of its curve among all.
    centre, width
        Its place on [0, 1]. What lies beyond an end of the domain is cut off, with no
        taper there, or wraps round on a cycle.
    left, right, length_scale
        Positions in `TAPERS`, and in `LENGTH_SCALES`.
    log_snr
        The logarithm of the χ² that it is expected to add.
    """

    curve: int
    centre: float
    width: float
    left: int
    right: int
    length_scale: int
    log_snr: float

    @property
    def start(self) -> float:
        """The left edge."""
        return self.centre - self.width / 2

    @property
    def end(self) -> float:
        """The right edge."""
        return self.centre + self.width / 2

    def moved(self, centre: float, width: float) -> Window:
        """Return the same window in another place."""
        return Window(
            self.curve, centre, width, self.left, self.right, self.length_scale, self.log_snr
        )

    def half_heights(self) -> tuple[float, float]:
        """Return the points at which the tapers have risen, and fallen, half way."""
        rises = self.start + HALF_HEIGHTS[self.left] * self.width
        return rises, self.end - HALF_HEIGHTS[self.right] * self.width


@cache
def log_counts(counts: tuple[int, ...], inclusion: float) -> float:
    """Return the log probability of one order of the windows of curves with these counts."""
    total = -math.lgamma(sum(counts) + 1)
    for count in counts:
        if count == 0:
            chance = 1 - inclusion
        else:
            chance = inclusion * (1 - ANOTHER_WINDOW) * ANOTHER_WINDOW ** (count - 1)
        total += math.log(chance) + math.lgamma(count + 1)
    return total


def log_normal(value: float, sd: float) -> float:
    """Return the log density of a centred Normal distribution."""
    return -0.5 * (value / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


def log_snr_density(log_snr: float, decay: float = LOG_SNR_DECAY) -> float:
    """Return the log density of a log SNR, which is a truncated exponential."""
    if not WEAKEST <= log_snr <= STRONGEST:
        return -math.inf
    total = -decay * math.expm1((WEAKEST - STRONGEST) / decay)
    return (WEAKEST - log_snr) / decay - math.log(total)


def log_place(window: Window) -> float:
    """Return the log density of a window's centre and log width."""
    if not 0.0 <= window.centre <= 1.0:
        return -math.inf
    distance = abs(math.log(window.width / MEDIAN_WIDTH)) / WIDTH_SCALE
    return -distance - 2 * math.log1p(math.exp(-distance)) - math.log(WIDTH_SCALE)


@cache
def _mean_bonus() -> float:
    narrower = _midpoints(10_000)
    widths = MEDIAN_WIDTH * (narrower / (1 - narrower)) ** WIDTH_SCALE
    one_end, both_ends = np.minimum(widths / 2, 1).mean(), np.clip(widths - 1, 0, 1).mean()
    return float(1 + 2 * (END_BONUS - 1) * one_end + (END_BONUS - 1) ** 2 * both_ends)


def log_bonus(window: Window) -> float:
    """Return what a domain with ends adds to `log_place`."""
    ends = (window.start <= 0) + (window.end >= 1)
    return math.log(END_BONUS**ends / _mean_bonus())


def length_scale_probability(length_scale: int, width: float) -> float:
    """Return the probability of a length scale in a window of the given width."""
    evenness = min(width, 1.0)
    return (1 - evenness) * LENGTH_SCALE_PROBABILITIES[length_scale] + evenness / len(LENGTH_SCALES)


def log_profile(window: Window) -> float:
    """Return the log density of a window's tapers, length scale and log SNR."""
    tapers = TAPER_PROBABILITIES[window.left] * TAPER_PROBABILITIES[window.right]
    length_scale = length_scale_probability(window.length_scale, window.width)
    return math.log(tapers * length_scale) + log_snr_density(window.log_snr)


def random_taper(random: Random) -> int:
    """Draw a taper from the prior."""
    return random.choices(range(len(TAPERS)), TAPER_PROBABILITIES)[0]


def random_length_scale(width: float, random: Random) -> int:
    """Draw a length scale from the prior."""
    if random.random() < width:
        return random.randrange(len(LENGTH_SCALES))
    return random.choices(range(len(LENGTH_SCALES)), LENGTH_SCALE_PROBABILITIES)[0]


def random_window(curve: int, random: Random, decay: float = LOG_SNR_DECAY) -> Window:
    """Draw a window from the prior, but for the given decay of its log SNR."""
    narrower = random.uniform(1e-12, 1 - 1e-12)
    width = MEDIAN_WIDTH * (narrower / (1 - narrower)) ** WIDTH_SCALE
    below = random.random() * math.expm1((WEAKEST - STRONGEST) / decay)
    log_snr = WEAKEST - decay * math.log1p(below)
    tapers = random_taper(random), random_taper(random)
    return Window(
        curve, random.random(), width, *tapers, random_length_scale(width, random), log_snr
    )


def usable_length_scale(length_scale: int, width: float, resolution: float = 0.0) -> int:
    """Return the length scale that a window of this width takes, at this resolution."""
    while length_scale > 0 and LENGTH_SCALES[length_scale] * width < max(
        SHORTEST_LENGTH_SCALE, resolution / 2
    ):
        length_scale -= 1
    return length_scale


@cache
def _kl_basis(length_scale: int, detail: int, closed: bool) -> Array:
    """Return the process's principal components, each times its standard deviation."""

    def covariance(points: Array, others: Array) -> Array:
        distance = np.abs(points[:, None] - others)
        if closed:
            distance = np.sin(np.pi * distance) / np.pi
        scaled = np.sqrt(7.0) * distance / LENGTH_SCALES[length_scale]
        return 1 + (1 + scaled + 2 * scaled**2 / 5 + scaled**3 / 15) * np.exp(-scaled)

    coarse = _midpoints(2 * MOST_KL_TERMS)
    variances, vectors = np.linalg.eigh(covariance(coarse, coarse))
    count = min(
        int((variances > FAINTEST_KL_TERMS[detail] ** 2 * variances[-1]).sum()), MOST_KL_TERMS
    )
    if closed and count % 2 == 0:
        count += 1  # a sine goes with its cosine, or the prior would know where the cut is
    leading = vectors[:, -count:] / np.sqrt(variances[-count:])
    return leading[:, ::-1].T @ covariance(coarse, _midpoints(PROFILE_POINTS))


class Profile(NamedTuple):
    """What sets the distribution of β across a window. A ``closed`` one is a whole cycle."""

    left: int
    right: int
    length_scale: int
    detail: int
    closed: bool = False


@cache
def kl_basis(profile: Profile) -> Array:
    """Return functions across a window, a row each. β sums them with N(0, 1) weights."""
    taper = TAPERS[profile.left] * TAPERS[profile.right][::-1]
    return _kl_basis(profile.length_scale, profile.detail, profile.closed) * taper
