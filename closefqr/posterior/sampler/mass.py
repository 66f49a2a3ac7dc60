"""The constant that makes the prior of a window sum to 1 on a given curve.

A window that is drawn from `prior` may cover no point, or lie where its curve hardly varies, and
`placing.place` then takes away some or all of its probability. Unless the rest is scaled up again,
the curve has an effect less often than the prior says. The share that is left is found by
simulation.
"""

from __future__ import annotations

import math

from numpy.random import Generator

from closefqr.core.arrays import Array
from closefqr.posterior.prior import (
    LOG_SNR_DECAY,
    draw_window,
    log_bonus,
    log_place,
    log_profile,
    random_index,
)
from closefqr.posterior.sampler.placing import place
from closefqr.posterior.sampler.records import Model, Stack
from closefqr.posterior.surfaces.shapes import LINE, SHAPE_PROBABILITIES

#: So many windows put a prior probability of one half within about 0.005 of that.
TRIALS = 1000


def share_left(
    model: Model, products: Array, stack: Stack, which: int, of_lines: bool, rng: Generator
) -> float:
    """Return the share of the prior that is left to a curve's windows, or to its lines alone."""
    curve, window = model.curves[which], stack.windows[0]
    window.curve = which
    left, whole = 0.0, 0.0
    for _ in range(TRIALS):
        draw_window(window, LOG_SNR_DECAY, rng)
        window.exposure_shape = LINE if of_lines else random_index(SHAPE_PROBABILITIES, rng)
        whole += 1.0 if curve.periodic else math.exp(log_bonus(window))
        if place(model, products, stack, 0, 0):
            log_drawn = log_place(window) + log_profile(window, curve.decay)
            if curve.blocks > 1:
                log_drawn += math.log(SHAPE_PROBABILITIES[window.exposure_shape])
            left += curve.mass * math.exp(window.log_prior - log_drawn)
    return left / whole
