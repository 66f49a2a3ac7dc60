"""The prior of a coefficient curve: a sum of windows, each with a smooth random profile.

A curve has no window with probability ½. The windows of a curve are independent, and may
overlap. On a window, β is a level plus a Matérn-7/2 process of the same variance,
times a taper at each edge.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.random import Generator

from closefqr.core.arrays import Array
from closefqr.posterior.compiled import LANES, Record, aligned, compiled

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

#: Where a curve varies less than this share of its mean variance, as degree days do in
#: winter, nothing could bound β. The prior keeps windows away from there.
LEAST_VARIATION = 0.03
#: A window's log SNR is measured on its first KL functions, which hold most of its variance.
LEADING_KL_TERMS = 4

#: A profile is tabulated at this many equal steps across its window.
PROFILE_POINTS = 512
#: The most KL functions in a profile. A curve that needs more detail takes more windows.
MOST_KL_TERMS = 36
#: The room that a row of them takes in an array.
KL_ROOM = math.ceil(MOST_KL_TERMS / LANES) * LANES
#: The resolution follows the information. KL functions whose standard deviation is below a share
#: of the first one's are left out: these shares, up to each of these log SNRs and beyond.
FAINTEST_KL_TERMS, DETAIL_LOG_SNRS = (0.03, 0.01, 0.003), (8.0, 11.0)


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _quarter_sine(share: float) -> Array:
    return np.sin(np.pi / 2 * np.minimum(_midpoints(PROFILE_POINTS) / share, 1.0))


#: How β may rise from the left edge of its window, a row each, and their probabilities.
TAPERS, TAPER_PROBABILITIES = map(
    np.array,
    zip(
        (np.ones(PROFILE_POINTS), 0.2),  # a jump
        (_quarter_sine(0.15), 0.1),  # a steep kink
        (_quarter_sine(0.5), 0.17),  # half an arch
        (_quarter_sine(0.5) ** 2, 0.28),  # half a bell
        (_midpoints(PROFILE_POINTS), 0.13),  # a ramp
        (_midpoints(PROFILE_POINTS) ** 3, 0.12),  # the tail of a decay
        strict=True,
    ),
)
JUMP = 0
#: How far inside its edge each taper has half its height, in widths, capped at a third.
HALF_HEIGHTS = np.minimum((TAPERS < 0.5).mean(axis=1), 1 / 3)
#: The process's length scale, in widths of its window, from nearly level to a dozen lobes.
LENGTH_SCALES = np.array([2.0, 1.0, 0.5, 0.25, 0.125, 0.0625])
#: Their probabilities in a very narrow window. They even out as it grows to the whole domain.
LENGTH_SCALE_PROBABILITIES = np.array([0.4, 0.3, 0.17, 0.08, 0.03, 0.02])
#: A narrow window takes no length scale below this share of the domain, if it has a longer one.
#: The data seldom see finer detail, which could then be of any height.
SHORTEST_LENGTH_SCALE = 0.05


#: The parameters of one window.
WINDOW = [
    ("curve", np.int64),  # the position of its curve among all
    # Its place on [0, 1]. What lies beyond an end of the domain is cut off, with no taper there,
    # or wraps round on a cycle.
    ("centre", np.float64),
    ("width", np.float64),
    ("left", np.int64),  # positions in TAPERS
    ("right", np.int64),
    ("length_scale", np.int64),  # a position in LENGTH_SCALES
    ("exposure_shape", np.int64),  # on a surface, a position in shapes.SHAPE_PROBABILITIES
    ("log_snr", np.float64),  # the logarithm of the χ² that it is expected to add
]


def _mean_bonus() -> float:
    narrower = _midpoints(10_000)
    widths = MEDIAN_WIDTH * (narrower / (1 - narrower)) ** WIDTH_SCALE
    one_end, both_ends = np.minimum(widths / 2, 1).mean(), np.clip(widths - 1, 0, 1).mean()
    return float(1 + 2 * (END_BONUS - 1) * one_end + (END_BONUS - 1) ** 2 * both_ends)


MEAN_BONUS = _mean_bonus()


@compiled
def odds_of_one_more(count: int, inclusion: float, another: float) -> float:
    """Return the probability that a curve has ``count + 1`` windows, over that of ``count``."""
    return another if count else (1 - another) * inclusion / (1 - inclusion)


@compiled
def log_snr_density(log_snr: float, decay: float) -> float:
    """Return the log density of a log SNR, which is a truncated exponential."""
    if not WEAKEST <= log_snr <= STRONGEST:
        return -math.inf
    total = -decay * math.expm1((WEAKEST - STRONGEST) / decay)
    return (WEAKEST - log_snr) / decay - math.log(total)


@compiled
def log_place(window: Record) -> float:
    """Return the log density of a window's centre and log width."""
    if not 0.0 <= window.centre <= 1.0:
        return -math.inf
    distance = abs(math.log(window.width / MEDIAN_WIDTH)) / WIDTH_SCALE
    return -distance - 2 * math.log1p(math.exp(-distance)) - math.log(WIDTH_SCALE)


@compiled
def log_bonus(window: Record) -> float:
    """Return what a domain with ends adds to `log_place`."""
    ends = int(window.centre <= window.width / 2) + int(window.centre + window.width / 2 >= 1)
    return ends * math.log(END_BONUS) - math.log(MEAN_BONUS)


@compiled
def length_scale_probability(window: Record) -> float:
    """Return the probability of a window's length scale, given its width."""
    evenness = min(window.width, 1.0)
    if_narrow = LENGTH_SCALE_PROBABILITIES[window.length_scale]
    return (1 - evenness) * if_narrow + evenness / len(LENGTH_SCALES)


@compiled
def log_profile(window: Record, decay: float) -> float:
    """Return the log density of a window's tapers, length scale and log SNR."""
    tapers = TAPER_PROBABILITIES[window.left] * TAPER_PROBABILITIES[window.right]
    chance = tapers * length_scale_probability(window)
    return math.log(chance) + log_snr_density(window.log_snr, decay)


@compiled
def random_index(probabilities: Array, rng: Generator) -> int:
    """Draw a position with the given probabilities."""
    left = rng.random()
    for index in range(len(probabilities) - 1):
        left -= probabilities[index]
        if left < 0:
            return index
    return len(probabilities) - 1


@compiled
def random_length_scale(width: float, rng: Generator) -> int:
    """Draw a length scale from the prior."""
    if rng.random() < width:
        return int(rng.random() * len(LENGTH_SCALES))
    return random_index(LENGTH_SCALE_PROBABILITIES, rng)


@compiled
def draw_window(window: Record, decay: float, rng: Generator) -> None:
    """Give a window a place and a profile from the prior, but for this decay of its log SNR."""
    narrower = max(rng.random(), 1e-12)
    window.centre = rng.random()
    window.width = MEDIAN_WIDTH * (narrower / (1 - narrower)) ** WIDTH_SCALE
    window.left = random_index(TAPER_PROBABILITIES, rng)
    window.right = random_index(TAPER_PROBABILITIES, rng)
    window.length_scale = random_length_scale(window.width, rng)
    below = rng.random() * math.expm1((WEAKEST - STRONGEST) / decay)
    window.log_snr = WEAKEST - decay * math.log1p(below)


@compiled
def usable_length_scale(length_scale: int, width: float, resolution: float) -> int:
    """Return the length scale that a window of this width takes, at this resolution."""
    shortest = max(SHORTEST_LENGTH_SCALE, resolution / 2)
    while length_scale > 0 and LENGTH_SCALES[length_scale] * width < shortest:
        length_scale -= 1
    return length_scale


def _matern(points: Array, others: Array, length_scale: float, closed: bool) -> Array:
    """Return the covariance of a level plus a Matérn-7/2 process."""
    distance = np.abs(points[:, None] - others)
    if closed:
        distance = np.sin(np.pi * distance) / np.pi
    scaled = np.sqrt(7.0) * distance / length_scale
    return 1 + (1 + scaled + 2 * scaled**2 / 5 + scaled**3 / 15) * np.exp(-scaled)


@cache
def kl_tables() -> tuple[Array, Array]:
    """Return the process's Karhunen-Loève (KL) functions, and their number.

    Before its tapers, β is the sum of those functions with N(0, 1) weights. The first two axes
    of each table say whether the window is a whole cycle, and which length scale it has. Then
    come the functions, in groups of `LANES` with a row for each point of the profile, and how
    many of them each level of detail takes.
    """
    coarse, fine = _midpoints(2 * MOST_KL_TERMS), _midpoints(PROFILE_POINTS)
    functions = aligned((2, len(LENGTH_SCALES), KL_ROOM // LANES, PROFILE_POINTS, LANES))
    counts = np.zeros((2, len(LENGTH_SCALES), len(FAINTEST_KL_TERMS)), dtype=np.int64)
    for closed, which in np.ndindex(2, len(LENGTH_SCALES)):
        process = LENGTH_SCALES[which], bool(closed)
        variances, vectors = np.linalg.eigh(_matern(coarse, coarse, *process))
        variances, vectors = variances[::-1], vectors[:, ::-1]
        for detail, faintest in enumerate(FAINTEST_KL_TERMS):
            count = min(int((variances > faintest**2 * variances[0]).sum()), MOST_KL_TERMS)
            if closed and count % 2 == 0:
                count -= 1  # a sine goes with its cosine, or the prior would know where the cut is
            counts[closed, which, detail] = count
        leading = vectors[:, :count] / np.sqrt(variances[:count])
        values = np.pad(_matern(fine, coarse, *process) @ leading, ((0, 0), (0, KL_ROOM - count)))
        functions[closed, which] = np.hsplit(values, KL_ROOM // LANES)
    return functions, counts
