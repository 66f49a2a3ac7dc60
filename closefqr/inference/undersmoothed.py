"""The undersmoothed fit: smooth, on the full basis, and untouched by selection."""

from __future__ import annotations

from dataclasses import replace

from closefqr.core.estimator import Estimate
from closefqr.core.term import Shape
from closefqr.core.tuning.pilot import affordable_degrees
from closefqr.core.tuning.quadratic import LEAST_DEGREES, UNDERSMOOTH, smoothing_for
from closefqr.inference.sandwich import Submodel

#: A smooth has no posterior over windows to allow for a peak or a kink, so it is rougher still.
#: Not in a series, where its variance is inflated for the slow noise that it follows.
UNDERSMOOTH_SMOOTHS = 12.0


def _undersmoothed_shape(fit: Estimate, which: int, in_series: bool) -> Shape:
    """Return the shape of one curve in the undersmoothed fit.

    A curve is given the freedom that it would have without the curves that it repeats.
    Otherwise whichever the pilot favoured would leave the other a straight line with a
    narrow band, although the data cannot tell which of them acts.
    """
    design, tuned = fit.design, fit.whitening or fit.pilot
    shape = tuned.shapes[which]
    smoothing, repeats = shape.smoothing, design.rv_coefficients[which] > 0
    if repeats.any():
        others = [s.dropped() if out else s for s, out in zip(tuned.shapes, repeats, strict=True)]
        smoothing = min(smoothing, tuned.quadratic.curve(which, others).smooth(shape)[1].smoothing)
    is_curve = design.penalised[which].selectable
    if not is_curve:
        # Whitening may smooth away a trend that confounds other terms. Their errors must show that.
        smoothing = min(smoothing, fit.pilot.shapes[which].smoothing)
    smoothing /= UNDERSMOOTH if is_curve or in_series else UNDERSMOOTH_SMOOTHS
    values, _ = fit.pilot.quadratic.information(which)
    degrees = min(LEAST_DEGREES, affordable_degrees(design), design.penalised[which].resolution)
    return replace(shape, smoothing=min(smoothing, smoothing_for(values, degrees)))


def undersmoothed_model(
    fit: Estimate, smooth_estimate: bool = False, in_series: bool = False
) -> Submodel:
    """Return the model. It is never smoother than an estimate that only smooths."""
    shapes = [_undersmoothed_shape(fit, which, in_series) for which in range(len(fit.shapes))]
    if smooth_estimate:
        shapes = [
            replace(shape, smoothing=min(shape.smoothing, own.smoothing))
            for shape, own in zip(shapes, fit.shapes, strict=True)
        ]
    return Submodel.of(fit, shapes)


def prior_scale(fit: Estimate) -> float:
    """Return the factor that turns a penalty into the variance of the gradient it causes.

    The penalty is the precision of a prior, under which the bias of smoothing has a variance.
    """
    return fit.mean_hessian / fit.pilot.quadratic.precision
