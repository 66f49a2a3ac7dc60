"""The price of a curve's support, and the changes to it that a search may try."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array, submatrix
from closefqr.core.bases.base import Basis
from closefqr.core.term import Shape
from closefqr.core.tuning.quadratic import CurveModel, smoothing_for

#: As in BIC, a parameter costs log n, and a window has two: its edges.
WINDOW_PARAMETERS = 2.0
#: A window of any length needs about so many effective coefficients. Only those that the smooth
#: fit spends beyond them are a price of length. More would cut a broad bump down to its core.
DEGREES_OF_ANY_WINDOW = 4.0
#: Length costs at least this many parameters, or windows would have idle, ragged ends.
LEAST_DOMAIN_PARAMETERS = 1.25
#: No price exceeds this share of n, which bounds what trimming can cost in prediction on small
#: samples: a few percent of the loss.
MAX_CHARGE = 0.15
#: A window may be as rough as a whole curve with so many degrees of freedom, free of charge.
#: The smooth fit to a short, weak bump is a straight line, which says nothing of the bump.
USUAL_DEGREES = 6.0
#: A variance below this share of the Gram matrix's trace is rounding error.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Charges:
    """The prior on a curve's shape, on the scale of -2 log probability.

    Attributes
    ----------
    window
        The price of each separate window.
    domain
        The price of keeping the whole domain; a part costs its share.
    repeat
        The price of keeping the curve beside one that repeats it exactly.
    smoothing
        The least smoothing that a window gets for nothing.
    """

    basis: Basis
    window: float
    domain: float
    repeat: float
    smoothing: float

    @classmethod
    def from_smooth_fit(cls, model: CurveModel, smooth: Shape, n: float) -> Charges:
        """Return the prior that suits a curve's fit on its whole domain, to ``n`` rows."""
        log_n = float(np.log(n))
        degrees = model.degrees_of_freedom(smooth)
        for_length = max(degrees - DEGREES_OF_ANY_WINDOW, LEAST_DOMAIN_PARAMETERS)
        usual = smoothing_for(model.spectrum(smooth)[0], USUAL_DEGREES)
        return cls(
            model.basis,
            window=WINDOW_PARAMETERS * log_n,
            domain=min(for_length * log_n, MAX_CHARGE * n),
            repeat=min(degrees * log_n, MAX_CHARGE * n),
            smoothing=min(smooth.smoothing, usual),
        )

    def of(self, support: Array) -> float:
        """Return the price of a support."""
        share = np.count_nonzero(support) / len(support)
        return self.window * len(self.basis.windows(support)) + self.domain * share


def switched(basis: Basis, support: Array, start: int, end: int, value: bool) -> Array:
    """Return the support with the intervals from ``start`` up to ``end`` switched on or off."""
    other = support.copy()
    if basis.periodic:
        other[np.arange(start, end) % len(other)] = value
    else:
        other[max(start, 0) : max(end, 0)] = value
    return basis.tidy(other)


def can_be_pinned(basis: Basis, support: Array) -> bool:
    """Whether a window, but not the whole domain, reaches an end at which a spline is cut off."""
    if basis.discrete or basis.periodic or support.all():
        return False
    return bool(support[0] or support[-1])


def without_slivers(support: Array) -> Array:
    """Return the support with no null region of a single interval at an end of the domain."""
    filled = support.copy()
    filled[0] |= support[:2].any()
    filled[-1] |= support[-2:].any()
    return filled


def _box_weights(model: CurveModel, order: Array) -> Array:
    """Return one over the variance of each stretch, by its first position and its end."""
    squares = np.zeros((len(order) + 1, len(order) + 1))
    squares[1:, 1:] = submatrix(model.gram, order).cumsum(axis=0).cumsum(axis=1)
    variances = squares.diagonal()[:, None] + squares.diagonal() - 2 * squares
    lengths = np.arange(len(squares)) - np.arange(len(squares))[:, None]
    usable = (lengths > 0) & (lengths <= model.basis.size)
    usable &= variances > ROUNDING * np.trace(model.gram)
    return 1 / np.where(usable, variances, np.inf)


def best_box(model: CurveModel) -> tuple[float, Array]:
    """Return the largest χ² of an effect that is level on one stretch, and that support.

    The smooth fit spreads a short, weak effect thin, so the path from it may miss one.
    """
    basis, size = model.basis, model.basis.size
    # A cycle is laid out twice, so that a stretch may run across its ends.
    order = np.arange(2 * size - 1 if basis.periodic else size) % size
    totals = np.append(0.0, np.cumsum(model.target[order]))
    if model.known.box_weights is None:
        model.known.box_weights = _box_weights(model, order)
    gains = (totals - totals[:, None]) ** 2 * model.known.box_weights
    first, end = divmod(int(np.argmax(gains)), len(totals))
    # Coefficient j touches the `shortest` intervals that end with interval j.
    start = min(first, basis.intervals - 1) - basis.shortest + 1
    support = switched(basis, ~basis.everywhere(), start, max(end, basis.shortest), True)
    return model.precision * float(gains[first, end]), support
