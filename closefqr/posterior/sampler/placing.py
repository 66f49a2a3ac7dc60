"""From a window's parameters to its KL functions, their products and its prior density."""

from __future__ import annotations

import math

import numpy as np

from closefqr.core.arrays import Array
from closefqr.posterior.axis import span_of
from closefqr.posterior.compiled import LANES, Record, compiled, multiply, scale_row
from closefqr.posterior.prior import (
    DETAIL_LOG_SNRS,
    LEADING_KL_TERMS,
    LEAST_VARIATION,
    PROFILE_POINTS,
    TAPERS,
    log_bonus,
    log_place,
    log_profile,
    usable_length_scale,
)
from closefqr.posterior.sampler.records import Model, Stack
from closefqr.posterior.surfaces.shapes import SHAPE_PROBABILITIES

#: Nodes are projected in strips of so many, each of which touches few columns.
STRIP = 12
#: A prime above the number of channels, which numbers their pairs.
PAIRING = 100_003


@compiled
def locate(model: Model, window: Record) -> bool:
    """Work out all that a window's KL functions depend on. Return whether the prior allows it."""
    curve = model.curves[window.curve]
    window.channel = curve.channel + window.exposure_shape
    if curve.periodic:
        window.centre -= math.floor(window.centre)
    window.log_prior = log_profile(window, curve.decay)
    if curve.blocks > 1:
        window.log_prior += math.log(SHAPE_PROBABILITIES[window.exposure_shape])
    if not curve.fixed:
        window.log_prior += log_place(window) + (0.0 if curve.periodic else log_bonus(window))
        window.log_prior -= math.log(curve.mass)
    if window.log_prior == -math.inf:
        return False
    span = span_of(curve, window.centre, window.width, window.left, window.right)
    window.start, window.end, window.rise, window.fall = span
    window.first = model.entry_at[window.curve, span.first]
    window.stop = model.entry_at[window.curve, span.stop]
    window.low = model.reach[window.curve, 0, window.first]
    window.high = model.reach[window.curve, 1, window.stop]
    share = (span.stop - span.first) / curve.steps
    window.closed = curve.periodic and share == 1
    window.scale = usable_length_scale(window.length_scale, share, curve.narrowest)
    detail = (window.log_snr >= DETAIL_LOG_SNRS[0]) + (window.log_snr >= DETAIL_LOG_SNRS[1])
    window.terms = model.kl_counts[window.closed, window.scale, detail]
    return window.first < window.stop


@compiled
def tabulate(window: Record, functions: Array, positions: Array, values: Array) -> float:
    """Write a window's KL functions at some positions, and return the leading ones' squares."""
    rise, fall, start, terms = TAPERS[window.rise], TAPERS[window.fall], window.start, window.terms
    points_per_step, squares = PROFILE_POINTS / (window.end - start), 0.0
    for row in range(len(positions)):
        # An unsigned index spares the check for one that counts from the end.
        point = np.uint32((positions[row] - start) * points_per_step)
        taper = rise[point] * fall[np.uint32(PROFILE_POINTS - 1 - point)]
        for group in range((terms + LANES - 1) // LANES):
            scale_row(taper, functions[group, point], values[row, group * LANES :], LANES)
        for term in range(LEADING_KL_TERMS):
            squares += values[row, term] * values[row, term]
    return squares


@compiled
def project(model: Model, window: Record, values: Array, columns: Array) -> None:
    """Write the columns of a window's KL functions, and their size."""
    reach, weights, terms = model.reach[window.curve], model.projection[window.curve], window.terms
    functions = model.kl_functions[window.closed, window.scale]
    positions = model.positions[window.curve]
    for column in range(window.low, window.high):
        scale_row(0.0, values[0], columns[column], terms)
    squares = 0.0
    for first in range(window.first, window.stop, STRIP):
        stop = min(first + STRIP, window.stop)
        squares += tabulate(window, functions, positions[first:stop], values)
        low, high = reach[0, first], reach[1, stop]
        multiply(
            weights[first:stop, low:high].T,
            values[: stop - first, :terms],
            columns[low:high, :terms],
            True,
        )
    window.size = squares * model.curves[window.curve].size / model.curves[window.curve].nodes


@compiled
def _combine(model: Model, stack: Stack, table: Array, channel: int, other: Record) -> int:
    """Return the entry of ``stack.blocks`` with a channel's products with a window's shape.

    Those combine the blocks of the window's surface, and are kept while there is room.
    """
    curve = model.curves[other.curve]
    pair = channel * PAIRING + other.channel
    entry = pair % len(stack.blocks)
    if stack.pairs[entry] != pair:
        stack.pairs[entry] = pair
        loadings = model.loadings[other.channel : other.channel + 1, : curve.blocks]
        size = curve.size
        for row in range(size):
            rows = table[curve.row + row : curve.row + curve.blocks * size : size]
            multiply(loadings, rows, stack.blocks[entry][row : row + 1], False)
    return entry


@compiled
def cross_products(
    model: Model, products: Array, stack: Stack, slot: int, other: int, out: Array
) -> None:
    """Write the products of one window's KL functions with another's, at an amplitude of 1."""
    own, theirs = stack.windows[slot], stack.windows[other]
    table, top = products[own.channel], model.curves[theirs.curve].row
    if model.curves[theirs.curve].blocks > 1:
        table, top = stack.blocks[_combine(model, stack, table, own.channel, theirs)], 0
    block = table[top + theirs.low : top + theirs.high, own.low : own.high]
    half = stack.work[theirs.low : theirs.high, : own.terms]
    multiply(block, stack.columns[slot][own.low : own.high, : own.terms], half, False)
    columns = stack.columns[other][theirs.low : theirs.high, : theirs.terms]
    multiply(half.T, columns, out[: own.terms, : theirs.terms], False)


@compiled
def copy_if_alike(stack: Stack, slot: int, other: int) -> bool:
    """Copy the columns and products of another window, if it has the same KL functions."""
    new, old = stack.windows[slot], stack.windows[other]
    if new.channel != old.channel or new.start != old.start or new.end != old.end:
        return False
    if (
        new.rise != old.rise
        or new.fall != old.fall
        or new.scale != old.scale
        or new.terms != old.terms
    ):
        return False
    new.size = old.size
    for column in range(new.low, new.high):
        scale_row(1.0, stack.columns[other, column], stack.columns[slot, column], new.terms)
    for term in range(new.terms):
        scale_row(1.0, stack.grams[other, term], stack.grams[slot, term], new.terms)
    return True


@compiled
def set_amplitude(window: Record, gram: Array, is_fixed: bool) -> None:
    """Scale a window to its log SNR, and lower its prior where its curve hardly varies."""
    seen = 0.0
    for term in range(min(window.terms, LEADING_KL_TERMS)):
        seen += abs(gram[term, term])
    total = seen + LEAST_VARIATION * window.size
    window.amplitude = math.sqrt(math.exp(window.log_snr) / total)
    if not is_fixed:
        window.log_prior += math.log(seen / total)


@compiled
def place(model: Model, products: Array, stack: Stack, slot: int, like: int) -> bool:
    """Complete the window in a slot, and return whether the prior allows it.

    ``like`` is the slot of a complete window that may save the work, or else the same slot.
    """
    window = stack.windows[slot]
    if not locate(model, window):
        return False
    if like == slot or not copy_if_alike(stack, slot, like):
        project(model, window, stack.values, stack.columns[slot])
        cross_products(model, products, stack, slot, slot, stack.grams[slot])
    set_amplitude(window, stack.grams[slot], model.curves[window.curve].fixed)
    return window.log_prior > -math.inf
