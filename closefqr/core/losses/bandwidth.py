"""The default bandwidth: as wide as the bias of the slopes allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.term import Shape

#: The bias that smoothing may leave in any contrast, in its standard errors.
TOLERATED_BIAS = 0.2
#: The pilot's bandwidth is narrowed to no less than this share.
NARROWEST = 1 / 4
#: Distances from the median are capped at this quantile of theirs, against outliers.
DISTANCE_CAP = 0.9


#: The pilot kernel's width is BANDWIDTH_CONSTANT * scale * n ** -0.4. This is the paper's
#: rule for about 43 coefficients, put in the units of the noise. Levels' intercepts add to them.
BANDWIDTH_CONSTANT = 4.5
BANDWIDTH_RATE = 0.4
#: The widest kernel, in units of the noise. Wider ones approach least squares.
MAX_WIDTH = 0.5


def paper_bandwidth(design: Design) -> float:
    """Return Liu, Hu, You and Cao's ``((K + p + d) / n) ** (2 / 5)``, in the response's units.

    K + p is the size of one curve's basis (here the largest), and d counts the scalars.
    """
    basis_size = max((term.size for term in design.penalised), default=0)
    return float(((basis_size + design.n_scalars) / design.n) ** BANDWIDTH_RATE)


@dataclass(frozen=True)
class Heteroskedasticity:
    """How the logarithm of the noise's scale follows the columns.

    ``signal`` is n times the variance of it that they explain, beyond what chance gives.
    """

    slopes: Array
    signal: float
    pvalue: float


def heteroskedasticity(design: Design, shapes: Sequence[Shape], resid: Array) -> Heteroskedasticity:
    """Regress the residuals' distances from their median on the columns."""
    distance = np.abs(resid - design.quantile(resid, 0.5))
    cap = design.quantile(distance, DISTANCE_CAP)
    response = design.mean(np.where(distance < cap, distance, 0.0))
    if response <= 0:
        return Heteroskedasticity(np.zeros(design.size), 0.0, 1.0)
    distance = np.minimum(distance, cap)
    distance -= design.mean(distance)
    step = design.moment(distance)
    moments = design.target(np.zeros_like(step), step)
    slopes = design.solve(shapes, moments)
    explained, variance = design.effective_n * (moments @ slopes), design.mean(distance**2)
    # The distances are centred, so an intercept has nothing to explain.
    degrees = design.degrees_of_freedom(shapes).sum() - (0 if design.level_codes else 1)
    pvalue = chdtrc(degrees, explained / variance) if min(degrees, variance) > 0 else 1.0
    signal = max(explained - variance * degrees, 0.0) / response**2
    return Heteroskedasticity(slopes / response, signal, float(pvalue))


def default_width(design: Design) -> float:
    """Return the pilot kernel's standard deviation, in units of the noise."""
    rule_coefficients = BANDWIDTH_CONSTANT ** (1 / BANDWIDTH_RATE)
    constant = BANDWIDTH_CONSTANT * (1 + design.level_degrees / rule_coefficients) ** BANDWIDTH_RATE
    width = min(constant * design.effective_n**-BANDWIDTH_RATE, MAX_WIDTH)
    if design.unit is None:
        width /= 2  # no intercept can be moved to undo the bias of smoothing
    return width


def narrowing(design: Design, bias: float, width: float) -> float:
    """Return the share of a kernel's width that leaves a tolerable bias in the slopes.

    Smoothing moves each conditional quantile by an amount that depends on the noise's scale
    there. A common move is undone by re-centring the intercept, so only heteroskedasticity
    biases the slopes. ``bias`` is in standard errors, and ``width`` in units of the noise.
    """
    if bias <= TOLERATED_BIAS:
        return 1.0
    # A finite sample biases the slopes the same way as smoothing does, so the kernel is
    # narrowed further than a bias that grows with h squared would ask.
    share = max(TOLERATED_BIAS / bias, NARROWEST)
    # A kernel must still span the gaps between one level's rows.
    for_levels = (design.level_degrees / design.effective_n) ** BANDWIDTH_RATE
    return max(share, min(for_levels / width, 1.0))
