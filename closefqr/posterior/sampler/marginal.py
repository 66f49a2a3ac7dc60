"""The marginal likelihood of a stack of windows, and draws of β given them.

Given its windows, β is a sum of KL functions with N(0, σ²) weights. With U their columns, and G,
g and y′y the sums of products, the weights have precision (I + U′GU) / σ² = LL′ / σ². Integrating
out the weights, and σ under a flat prior on its logarithm, leaves

    −2 log likelihood = log det LL′ + degrees × log(y′y − |L⁻¹U′g|²)
"""

from __future__ import annotations

import math

from numpy.random import Generator

from closefqr.core.arrays import Array
from closefqr.posterior.compiled import Record, compiled, multiply, scale_row
from closefqr.posterior.sampler.placing import cross_products, tabulate
from closefqr.posterior.sampler.records import Model, Stack


@compiled
def _dot(one: Array, other: Array, length: int) -> float:
    total = 0.0
    for index in range(length):
        total += one[index] * other[index]
    return total


@compiled
def write_products(model: Model, products: Array, stack: Stack, level: int) -> None:
    """Write the rows of U′GU and of U′g that belong to the window at one level."""
    levels = stack.levels
    slot, first = levels[level].slot, levels[level - 1].rows
    window = stack.windows[slot]
    for below in range(1, level + 1):
        other, block = stack.windows[levels[below].slot], stack.grams[slot]
        if below < level:
            block = stack.grams[-1]
            cross_products(model, products, stack, slot, levels[below].slot, block)
        for term in range(window.terms):
            row = stack.factor[first + term, levels[below - 1].rows :]
            scale_row(window.amplitude * other.amplitude, block[term], row, other.terms)
    response = products[window.channel][-1:, window.low : window.high]
    columns = stack.columns[slot][window.low : window.high, : window.terms]
    signal = stack.work[:1, : window.terms]
    multiply(response, columns, signal, False)
    scale_row(window.amplitude, stack.work[0], stack.signal[first:], window.terms)


@compiled
def factor_level(stack: Stack, level: int) -> None:
    """Extend the Cholesky factor by the rows of one level, whose products are written."""
    below = stack.levels[level - 1]
    own = stack.levels[level]
    factor = stack.factor
    signal = stack.signal
    own.log_det, own.squares = below.log_det, below.squares
    for column in range(own.rows):
        pivot = factor[column]
        if column >= below.rows:
            square = 1.0 + pivot[column] - _dot(pivot, pivot, column)
            pivot[column] = math.sqrt(square)
            signal[column] = (signal[column] - _dot(pivot, signal, column)) / pivot[column]
            own.log_det += math.log(square)
            own.squares -= signal[column] * signal[column]
        inverse = 1.0 / pivot[column]
        for index in range(max(below.rows, column + 1), own.rows):
            row = factor[index]
            row[column] = (row[column] - _dot(row, pivot, column)) * inverse


@compiled
def log_likelihood(model: Model, products: Array, stack: Stack) -> float:
    """Return the log marginal likelihood of the stack's windows.

    The factor is kept as far up as it holds them already.
    """
    sizes, levels, kept = stack.sizes[0], stack.levels, 0
    while (
        kept < sizes.factored and kept < sizes.count and levels[kept + 1].slot == stack.order[kept]
    ):
        kept += 1
    for level in range(kept + 1, sizes.count + 1):
        levels[level].slot = stack.order[level - 1]
        levels[level].rows = levels[level - 1].rows + stack.windows[levels[level].slot].terms
        write_products(model, products, stack, level)
        factor_level(stack, level)
        sizes.factored = level
    top = levels[sizes.count]
    if not top.squares > 0:  # through rounding, in a state that is far too strong
        return -math.inf
    return -0.5 * (top.log_det + model.degrees * math.log(top.squares))


@compiled
def forget(stack: Stack, slot: int) -> None:
    """Cut the factor off below a slot whose window is about to change."""
    sizes = stack.sizes[0]
    for level in range(sizes.factored):
        if stack.levels[level + 1].slot == slot:
            sizes.factored = level
            return


@compiled
def draw_weights(stack: Stack, noise: float, rng: Generator) -> None:
    """Draw the KL weights of a stack that is factored, given a χ² variate for the noise."""
    top, weights = stack.levels[stack.sizes[0].count], stack.weights
    for row in range(top.rows):
        weights[row] = stack.signal[row] + math.sqrt(top.squares / noise) * rng.standard_normal()
    for row in range(top.rows - 1, -1, -1):
        line = stack.factor[row]
        weight = weights[row] = weights[row] / line[row]
        for earlier in range(row):
            weights[earlier] -= weight * line[earlier]


@compiled
def add_window(model: Model, window: Record, values: Array, weights: Array, draw: Array) -> None:
    """Add a window's KL functions, times their weights, to a draw of β on its curve's nodes."""
    if model.curves[window.curve].blocks > 1:
        draw[0], draw = 1 + window.exposure_shape, draw[1:]
    positions = model.positions[window.curve][window.first : window.stop]
    tabulate(window, model.kl_functions[window.closed, window.scale], positions, values)
    for entry in range(window.first, window.stop):
        value = _dot(values[entry - window.first], weights, window.terms)
        draw[model.nodes[window.curve, entry]] += window.amplitude * value
