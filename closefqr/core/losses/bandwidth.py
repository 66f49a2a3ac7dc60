"""The default bandwidth: as wide as the bias of the slopes allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.noise import BANDWIDTH_RATE
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.term import Shape
from closefqr.core.tuning.pilot import Pilot

#: The bias that smoothing may leave in any contrast, in its standard errors.
TOLERATED_BIAS = 0.2
#: The pilot's bandwidth is narrowed to no less than this share.
NARROWEST = 1 / 4
#: Distances from the median are capped at this quantile of theirs, against outliers.
DISTANCE_CAP = 0.9
#: The kernel that measures the response to spread, in units of the noise: wide, to be steady.
PROBE_WIDTH = 0.7


def paper_bandwidth(design: Design) -> float:
    """Return Liu, Hu, You and Cao's ``((K + p + d) / n) ** (2 / 5)``, in the response's units.

    K + p is the size of one curve's basis (here the largest), and d counts the scalars.
    """
    basis_size = max((term.size for term in design.penalised), default=0)
    return float(((basis_size + design.n_scalars) / design.n) ** BANDWIDTH_RATE)


@dataclass(frozen=True)
class Spread:
    """How the logarithm of the noise's spread follows the columns.

    ``signal`` is n times the variance of it that they explain, beyond what chance gives.
    """

    slopes: Array
    signal: float
    pvalue: float


def spread_slopes(design: Design, shapes: Sequence[Shape], resid: Array) -> Spread:
    """Regress the residuals' distances from their median on the columns."""
    distance = np.abs(resid - design.quantile(resid, 0.5))
    cap = design.quantile(distance, DISTANCE_CAP)
    response = design.mean(np.where(distance < cap, distance, 0.0))
    if response <= 0:
        return Spread(np.zeros(design.size), 0.0, 1.0)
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
    return Spread(slopes / response, signal, float(pvalue))


def choose_loss(pilot: Pilot) -> SmoothedLoss:
    """Narrow the pilot's kernel until the estimated bias of the slopes is tolerable.

    Smoothing moves each conditional quantile by an amount that depends on the spread
    there. A common move is undone by re-centring the intercept, so slopes are biased
    only as far as the spread follows the covariates. That bias grows with h squared.
    """
    design, loss, noise = pilot.quadratic.design, pilot.loss, pilot.noise
    # How the mean score responds to log spread, carried from the probe's bandwidth to the
    # pilot's as it would be for Normal noise.
    probe = SmoothedLoss(loss.q, PROBE_WIDTH * noise.scale)
    resid = pilot.resid - design.quantile(pilot.resid, loss.q)
    response = abs(design.mean(resid * probe.curvature(resid)))
    ratio = np.hypot(noise.scale, probe.width) / np.hypot(noise.scale, loss.width)
    response *= (loss.width / probe.width) ** 2 * ratio**2
    signal = spread_slopes(design, pilot.shapes, pilot.resid).signal
    bias = response * np.sqrt(signal / noise.variance)
    if bias <= TOLERATED_BIAS:
        return loss
    # Where the spread clearly varies, a finite sample biases slopes the same way as
    # smoothing does, so the kernel is narrowed further than h squared alone would ask.
    share = max(float(TOLERATED_BIAS / bias), NARROWEST)
    # A kernel must still span the gaps between one level's rows.
    for_levels = (design.level_degrees / design.effective_n) ** BANDWIDTH_RATE * noise.scale
    share = max(share, min(for_levels / loss.width, 1.0))
    return replace(loss, bandwidth=share * loss.bandwidth)
