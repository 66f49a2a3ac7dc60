"""What draws of a curve say: bands, sure windows and the timing of an effect."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.special import ndtri

from closefqr.core.arrays import Array
from closefqr.core.bases.base import windows
from closefqr.posterior.draws import SAME_POINT, Draws

#: A band is nowhere narrower than this share of its mean width. Every window of the prior
#: ends, so the draws close up where a real effect, such as a decay, only fades.
LEAST_WIDTH = 0.3
#: A band's limits are smoothed by a Gaussian kernel, whose sd is this share of the domain.
SMOOTHING = 0.007
#: Draws are dropped from a band in this many rounds.
ROUNDS = 10
#: A draw is judged by how far it sticks out beyond this share of the draws still to drop.
#: Neighbouring draws of a chain are alike, and would otherwise shield each other.
DEPTH = 0.25


class Interval(NamedTuple):
    """An estimate with its standard error and its limits."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array


class SureWindow(NamedTuple):
    """A run of points, from ``first`` to ``last``, on which the sign of β is sure."""

    first: int
    last: int
    sign: int


def _smoothed(upper: Array, draws: Draws) -> Array:
    """Round off the notches and spikes that single draws leave in an upper limit.

    Each node first takes the highest of its neighbours, so that smoothing does not cut into the
    draws where the limit is steep.
    """
    if not draws.smooth_band:
        return upper
    mode = "wrap" if draws.periodic else "nearest"
    blur = partial(gaussian_filter1d, sigma=SMOOTHING * len(upper), mode=mode)
    raised = draws.allowed * maximum_filter1d(upper.astype(float), 3, mode=mode)
    return np.divide(blur(raised), blur(1.0 * draws.allowed), where=draws.allowed, out=0 * raised)


def trimmed_range(values: Array, drops: int) -> tuple[Array, Array]:
    """Drop so many rows, those that widen the range most, and return the range of the rest."""
    goal = len(values) - drops
    for count in np.linspace(len(values), goal, ROUNDS + 1).astype(int)[1:]:
        if count < len(values):
            depth = max(int(DEPTH * (len(values) - goal)), 1)
            ordered = np.sort(values, axis=0)
            excess = np.abs(values - np.clip(values, ordered[depth], ordered[-1 - depth]))
            values = values[np.argsort(excess.sum(axis=1, dtype=float), kind="stable")[:count]]
    return values.min(axis=0), values.max(axis=0)


def _envelope(draws: Draws, alpha: float) -> tuple[Array, Array]:
    """Return limits that hold a share ``1 - alpha`` of the draws in which the curve matters."""
    active = draws.given_effect
    if not len(active):
        return np.zeros(len(draws.nodes)), np.zeros(len(draws.nodes))
    low, high = trimmed_range(active, int(alpha * len(active)))
    least = LEAST_WIDTH * np.mean((high - low)[draws.allowed], dtype=float)
    margin = np.maximum(least - (high - low), 0.0) / 2 * draws.allowed
    return -_smoothed(margin - low, draws), _smoothed(high + margin, draws)


def band(
    draws: Draws, points: Array, alpha: float = 0.05, simultaneous: bool = True
) -> tuple[Array, Array]:
    """Return limits that hold the whole curve, or each point by itself.

    Both hold the central draws at each point, and the Normal interval around their mean, since
    the first alone close up where nearly all draws are zero. That interval reaches no further
    from zero than the envelope: where the data do not bound β, a few huge draws inflate it.

    The simultaneous band also holds the envelope, so that a curve which probably does not
    matter is never shown as surely zero.
    """
    values, envelope = draws.values.astype(float), _envelope(draws, alpha)
    central = np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0)
    normal = values.mean(axis=0) + np.outer([1, -1], ndtri(alpha / 2) * values.std(axis=0))
    if draws.capped_band:
        furthest = np.abs(envelope).max(axis=0)
        normal = np.clip(normal, -furthest, furthest)
    held = np.vstack([central, normal, *envelope] if simultaneous else [central, normal])
    return draws.interpolate(held.min(axis=0), points), draws.interpolate(held.max(axis=0), points)


def sure_windows(draws: Draws, points: Array, level: float = 0.95) -> list[SureWindow]:
    """Return the runs of points at which one sign has at least the given probability.

    On a cycle, a window that runs across the ends has ``last`` before ``first``.
    """
    _, positive, negative = draws.probability(points)
    found = []
    for sign, own, other in ((1, positive, negative), (-1, negative, positive)):
        runs = windows((own >= level) & (own > other))
        touches_both_ends = len(runs) > 1 and runs[0][0] == 0 and runs[-1][1] == len(points)
        if draws.periodic and touches_both_ends:
            runs = [*runs[1:-1], (runs[-1][0], runs[0][1])]
        found += [SureWindow(first, stop - 1, sign) for first, stop in runs]
    return sorted(found)


def _stretch(draws: Draws, start: float, end: float) -> Array:
    """Return the nodes of a stretch in order, with its ends if the curve is continuous."""
    nodes = draws.nodes
    if draws.periodic:
        nodes = np.append(nodes, nodes[nodes > SAME_POINT] + 1.0)
    if draws.discrete:
        return nodes[(start - SAME_POINT <= nodes) & (nodes <= end + SAME_POINT)]
    return np.r_[start, nodes[(start + SAME_POINT < nodes) & (nodes < end - SAME_POINT)], end]


def _accrual_times(sizes: Array, points: Array, share: float, discrete: bool) -> Array:
    """Return, for each row of sizes, the point by which a share of its total has accrued."""
    masses = sizes if discrete else (sizes[:, 1:] + sizes[:, :-1]) * np.diff(points)
    totals = np.cumsum(masses, axis=1)
    target = share * totals[:, -1:]
    step = ((totals >= target) & (totals > 0)).argmax(axis=1)
    if discrete:
        return points[step]
    rows = np.arange(len(sizes))
    surplus = (totals[rows, step] - target[:, 0]) / masses[rows, step]
    return points[step + 1] - surplus * np.diff(points)[step]


def timing(
    draws: Draws, shares: Sequence[float], alpha: float = 0.05, start: float = 0.0, end: float = 1.0
) -> Interval:
    """Return the points by which shares of the integral of |β| over a stretch have accrued.

    They are the median and the central interval over the draws that are not zero on the
    stretch, and NaN if all are. On a cycle they count on from ``start``, so may exceed 1.
    """
    if draws.periodic and end < start:
        end += 1.0
    points = _stretch(draws, start, end)
    sizes = np.abs(draws.interpolate(draws.given_effect, points))
    sizes = sizes[sizes.any(axis=1)]
    if not len(sizes) or (end <= start and not draws.discrete):
        return Interval(*np.full((4, len(shares)), np.nan))
    times = np.array([_accrual_times(sizes, points, share, draws.discrete) for share in shares])
    lower = np.quantile(times, alpha / 2, axis=1, method="lower")
    middle = np.quantile(times, 0.5, axis=1, method="nearest")
    upper = np.quantile(times, 1 - alpha / 2, axis=1, method="higher")
    return Interval(middle, times.std(axis=1), lower, upper)
