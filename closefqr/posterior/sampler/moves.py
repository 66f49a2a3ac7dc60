"""Reversible-jump proposals, which change the windows at the top of a stack.

Densities are over a window's centre and log width, in which every change of one window keeps
volumes. A move fills in new windows, and returns the log density of the way back over that of
the way there.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from closefqr.core.arrays import Array
from closefqr.posterior.compiled import Record, compiled
from closefqr.posterior.prior import (
    HALF_HEIGHTS,
    LENGTH_SCALES,
    TAPER_PROBABILITIES,
    TAPERS,
    draw_window,
    length_scale_probability,
    log_place,
    log_profile,
    random_index,
    random_length_scale,
)
from closefqr.posterior.sampler.records import Archive, Model, Plan, Stack
from closefqr.posterior.surfaces.shapes import SHAPE_PROBABILITIES

#: The longest step of an edge, in widths of its window.
LONGEST_STEP = 0.7
#: The data pin the edges of a strong window down, so the shortest step falls at this rate with
#: the log SNR. Steps between the two are log-uniform.
PINNING = 0.3
#: The share of changes of a taper that keep its point of half height.
IN_PLACE = 0.7
#: The step of a log SNR, which is about its posterior spread.
LOG_SNR_STEP = 1.5
#: New windows are weaker than the prior's, since strong ones at random are rarely kept.
BIRTH_DECAY = 3.0
#: The kinds of window in one channel, by their tapers and length scale.
KINDS = len(TAPERS) ** 2 * len(LENGTH_SCALES)
IMPOSSIBLE, ROOT_TWO_PI = -math.inf, math.sqrt(2 * math.pi)


@compiled
def move_edges(window: Record, rng: Generator) -> None:
    """Slide a window, or stretch it about either edge or about its centre."""
    shrinking = math.exp(-PINNING * window.log_snr * rng.random())
    step, way = LONGEST_STEP * shrinking * rng.standard_normal(), rng.random()
    if way < 0.15:
        window.centre += 0.5 * window.width * step
        return
    growth = window.width * math.expm1(step)
    window.width += growth
    if way > 0.3:
        window.centre += growth / 2 if rng.random() < 0.5 else -growth / 2


@compiled
def change_taper(window: Record, in_place: bool, rng: Generator) -> None:
    """Change one taper or both. If ``in_place``, the points of half height stay where they are."""
    rises = window.centre - (0.5 - HALF_HEIGHTS[window.left]) * window.width
    falls = window.centre + (0.5 - HALF_HEIGHTS[window.right]) * window.width
    sides = rng.random()
    if sides < 2 / 3:
        window.left = (window.left + 1 + int(rng.random() * (len(TAPERS) - 1))) % len(TAPERS)
    if sides > 1 / 3:
        window.right = (window.right + 1 + int(rng.random() * (len(TAPERS) - 1))) % len(TAPERS)
    if in_place:
        window.width = (falls - rises) / (
            1 - HALF_HEIGHTS[window.left] - HALF_HEIGHTS[window.right]
        )
        window.centre = rises + (0.5 - HALF_HEIGHTS[window.left]) * window.width


@compiled
def change_process(window: Record, rng: Generator) -> None:
    """Change the log SNR, and half the time the length scale too."""
    window.log_snr += LOG_SNR_STEP * rng.standard_normal()
    if rng.random() < 0.5:
        shift = 1 if rng.random() < 0.5 else -1
        window.length_scale = (window.length_scale + shift) % len(LENGTH_SCALES)


@compiled
def change_shape(window: Record, neighbours: Array, rng: Generator) -> float:
    """Give a window another shape, by its surface's rows of `Model.neighbours`."""
    old = window.exposure_shape
    new = window.exposure_shape = random_index(neighbours[old], rng)
    return math.log(neighbours[new, old] / neighbours[old, new])


@compiled
def kind_of(window: Record) -> int:
    """Number the combinations of a window's channel, tapers and length scale."""
    tapers = window.left * len(TAPERS) + window.right
    return window.channel * KINDS + tapers * len(LENGTH_SCALES) + window.length_scale


@compiled
def add_difference(window: Record, curve: Record, archive: Archive, rng: Generator) -> float:
    """Move a window by the difference between two that the chains have visited.

    The first is of its own kind, and the second of any kind on its curve, which it takes on. This
    carries a strong window between tapers, each of which pins its edges to other places. See
    ter Braak and Vrugt, "Differential Evolution Markov Chain with Snooker Updater and Fewer
    Chains".
    """
    first, kind = archive.first_of_kind, kind_of(window)
    alike = first[kind + 1] - first[kind]
    if not alike:
        return IMPOSSIBLE
    low, high = first[curve.channel * KINDS], first[(curve.channel + curve.shapes) * KINDS]
    origin = archive.windows[first[kind] + int(rng.random() * alike)]
    goal = archive.windows[low + int(rng.random() * (high - low))]
    window.centre += goal.centre - origin.centre
    window.width *= goal.width / origin.width
    window.log_snr += goal.log_snr - origin.log_snr
    window.left, window.right, window.length_scale = goal.left, goal.right, goal.length_scale
    window.exposure_shape, window.channel = goal.exposure_shape, goal.channel
    kind = kind_of(window)
    return math.log(alike / (first[kind + 1] - first[kind]))


@compiled
def log_birth(window: Record, is_surface: bool) -> float:
    """Return the log density of a new window, given its curve."""
    shape = SHAPE_PROBABILITIES[window.exposure_shape] if is_surface else 1.0
    return log_place(window) + log_profile(window, BIRTH_DECAY) + math.log(shape)


@compiled
def _log_between(window: Record, like: Record) -> float:
    """Return the log density of what `_put_between` draws, over the window's two edges.

    A window's density over its edges is that over its centre and log width, divided by its width.
    """
    step = (window.log_snr - like.log_snr) / LOG_SNR_STEP
    density = length_scale_probability(window) * window.width / (LOG_SNR_STEP * ROOT_TWO_PI)
    return math.log(density) - step * step / 2


@compiled
def log_split(whole: Record, first: Record, second: Record) -> float:
    """Return the log ratio of a split: the density of the merge over that of the split.

    Each inner edge is uniform across the whole, and either part may come out on top.
    """
    tapers = TAPER_PROBABILITIES[first.right] * TAPER_PROBABILITIES[second.left]
    forward = math.log(0.5 * tapers / (whole.width * whole.width))
    forward += _log_between(first, whole) + _log_between(second, whole)
    return _log_between(whole, first if first.log_snr > second.log_snr else second) - forward


@compiled
def _put_between(window: Record, start: float, end: float, like: Record, rng: Generator) -> None:
    """Put a window between two edges, about as strong as another one of its curve."""
    window.curve, window.centre, window.width = like.curve, (start + end) / 2, end - start
    window.exposure_shape = like.exposure_shape
    window.log_snr = like.log_snr + LOG_SNR_STEP * rng.standard_normal()
    window.length_scale = random_length_scale(window.width, rng)


@compiled
def split(whole: Record, one: Record, other: Record, rng: Generator) -> float:
    """Cut a window into two, which keep its outer edges and may overlap."""
    first, second = (one, other) if rng.random() < 0.5 else (other, one)
    start, end = whole.centre - whole.width / 2, whole.centre + whole.width / 2
    _put_between(first, start, start + rng.random() * whole.width, whole, rng)
    _put_between(second, end - rng.random() * whole.width, end, whole, rng)
    first.left, first.right = whole.left, random_index(TAPER_PROBABILITIES, rng)
    second.left, second.right = random_index(TAPER_PROBABILITIES, rng), whole.right
    if first.centre < 0 or second.centre > 1:
        return IMPOSSIBLE
    return log_split(whole, first, second)


@compiled
def merge(one: Record, other: Record, whole: Record, rng: Generator) -> float:
    """Join two windows of one curve and shape, of which neither lies within the other."""
    first, second = (one, other) if one.centre < other.centre else (other, one)
    is_nested = second.centre - first.centre <= abs(second.width - first.width) / 2
    if is_nested or first.curve != second.curve or first.exposure_shape != second.exposure_shape:
        return IMPOSSIBLE
    start, end = first.centre - first.width / 2, second.centre + second.width / 2
    _put_between(whole, start, end, first if first.log_snr > second.log_snr else second, rng)
    whole.left, whole.right = first.left, second.right
    return -log_split(whole, first, second)


#: The kinds of move.
PROCESS, TAPER, EDGES, DIFFERENCE, HAND_OVER, EXCHANGE = range(6)
BIRTH, DEATH, SPLIT, MERGE, SHAPE = range(6, 11)
#: For each kind: its weight, which its reverse shares, and the windows that it takes and adds.
_MOVES = {
    PROCESS: (7, 1, 1),
    TAPER: (9, 1, 1),
    EDGES: (9, 1, 1),
    DIFFERENCE: (14, 1, 1),
    HAND_OVER: (3, 1, 1),
    EXCHANGE: (1, 2, 2),
    BIRTH: (5, 0, 1),
    DEATH: (5, 1, 0),
    SPLIT: (5, 1, 2),
    MERGE: (5, 2, 1),
    SHAPE: (12, 1, 1),
}
_WEIGHTS, TAKEN, ADDED = np.transpose(list(_MOVES.values())).copy()


def chances(has_surface: bool) -> Array:
    """Return the probability of each kind of move."""
    weights = np.where((np.arange(len(_WEIGHTS)) == SHAPE) & (not has_surface), 0, _WEIGHTS)
    return weights / weights.sum()


@compiled
def propose(model: Model, stack: Stack, plan: Plan, kind: int, rng: Generator) -> float:
    """Write a move's new windows into the first free slots, and return its log ratio."""
    windows, slots, sizes = stack.windows, stack.order, stack.sizes[0]
    count = sizes.count
    if count - TAKEN[kind] < sizes.frozen or count - TAKEN[kind] + ADDED[kind] > len(slots) - 2:
        return IMPOSSIBLE
    top, second = windows[slots[count - 1]], windows[slots[count - 2]]
    new, other_new = windows[slots[count]], windows[slots[count + 1]]
    if kind == BIRTH:
        new.curve = random_index(plan.shares, rng)
        if model.curves[new.curve].fixed:
            return IMPOSSIBLE
        draw_window(new, BIRTH_DECAY, rng)
        is_surface = model.curves[new.curve].blocks > 1
        new.exposure_shape = random_index(SHAPE_PROBABILITIES, rng) if is_surface else 0
        return -math.log(plan.shares[new.curve]) - log_birth(new, is_surface)
    windows[slots[count]] = top
    is_free, is_surface = not model.curves[top.curve].fixed, model.curves[top.curve].blocks > 1
    if kind == PROCESS:
        change_process(new, rng)
    elif kind == TAPER:
        change_taper(new, is_free and rng.random() < IN_PLACE, rng)
    elif not is_free:
        return IMPOSSIBLE
    elif kind == SHAPE:
        return change_shape(new, model.neighbours[new.curve], rng) if is_surface else IMPOSSIBLE
    elif kind == EDGES:
        move_edges(new, rng)
    elif kind == DIFFERENCE:
        return add_difference(new, model.curves[new.curve], plan.archive, rng)
    elif kind == HAND_OVER:
        new.curve = random_index(model.partners[top.curve], rng)
        if new.curve == top.curve or not plan.shares[new.curve]:
            return IMPOSSIBLE
    elif kind == EXCHANGE:
        windows[slots[count + 1]] = second
        new.curve, other_new.curve = second.curve, top.curve
        if new.curve == top.curve or not model.partners[top.curve, new.curve]:
            return IMPOSSIBLE
    elif kind == DEATH:
        return math.log(plan.shares[top.curve]) + log_birth(top, is_surface)
    elif kind == SPLIT:
        return split(top, new, other_new, rng)
    else:
        return merge(top, second, new, rng)
    return 0.0
