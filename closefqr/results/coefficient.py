"""The numbers of one coefficient curve, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .._checks import check_choice, check_level
from ..core.arrays import Array
from ..data.curves import CurveSpec
from ..errors import ModelFileError, OptionError
from ..inference import bands, windows
from ..records import Analysis, TermTuning
from ..report.bundle import Effect
from .reference import ReferenceBand

BandKind = Literal["simultaneous", "pointwise", "gumbel", "oracle"]
BAND_KINDS: tuple[BandKind, ...] = ("simultaneous", "pointwise", "gumbel", "oracle")
#: Points in each knot interval over which a band from the reference fit takes its maximum.
POINTS_PER_INTERVAL = 3
#: A point this near the edge of an interval, in intervals, lies on it.
ON_THE_EDGE = 1e-9
#: Around zero, a band reaches at least this share of its largest width to each side.
LEAST_DOUBT = 0.002


@dataclass
class Coefficient:
    """One coefficient curve of an analysis. Positions called ``unit`` are on [0, 1].

    ``which`` is its place among the penalised terms, and ``columns`` are its columns of the
    design. ``is_spread`` marks a curve's effect on the distance between two levels.
    """

    name: str
    spec: CurveSpec
    analysis: Analysis
    which: int
    columns: slice
    is_spread: bool = False
    _reference: ReferenceBand | None = field(default=None, repr=False)

    @property
    def tuning(self) -> TermTuning:
        """What was chosen for the curve."""
        return self.analysis.record.terms[self.which]

    @property
    def pvalue(self) -> float:
        """The test that the curve is zero everywhere."""
        return self.analysis.uncertainty.pvalues[self.which]

    @property
    def grid_unit(self) -> Array:
        """The sampling points on [0, 1]."""
        return self.spec.to_unit(self.spec.grid)

    @property
    def scale(self) -> float:
        """The factor that turns an integral over [0, 1] into one over the user's axis."""
        return 1.0 if self.spec.basis.discrete else self.spec.length

    @property
    def has_draws(self) -> bool:
        """Whether there is an average over windows; a file of version 1 has none."""
        return self.analysis.average is not None

    @property
    def draws(self) -> windows.Draws:
        """The draws of β from the average over windows."""
        if self.analysis.average is None:
            raise ModelFileError(
                "This model was saved in format version 1, which holds its bands but no window "
                "probabilities. They need a refit: make the model with fqr() and fit it again."
            )
        return self.analysis.average.curves[self.which]

    def unit_windows(self) -> list[tuple[float, float]]:
        """Return the windows of the estimate. One that runs across a cycle's ends passes 1."""
        basis = self.spec.basis
        runs = basis.windows(self.tuning.support)
        if basis.periodic:
            return [(first / basis.intervals, last / basis.intervals) for first, last in runs]
        return [(basis.breaks[first], basis.breaks[last]) for first, last in runs]

    def values(self, unit: Array) -> Array:
        """Return the estimate, with no rounding error left at the edges of windows."""
        basis = self.spec.basis
        values = basis.evaluate(unit) @ self.analysis.record.coef[self.columns]
        if basis.discrete:
            return values
        sides = np.floor(np.add.outer([-ON_THE_EDGE, ON_THE_EDGE], unit * basis.intervals))
        inside = self.tuning.support.take(
            sides.astype(int), mode="wrap" if basis.periodic else "clip"
        )
        return np.where(inside.all(axis=0), values, 0.0)

    def smooth_values(self, unit: Array) -> Array:
        """Return the fit without null regions that selection started from."""
        return self.spec.basis.evaluate(unit) @ self.analysis.record.smooth[self.columns]

    def integral_row(self, first: float, last: float) -> Array:
        """Return the row whose product with all coefficients is the integral over a window."""
        row = np.zeros(len(self.analysis.record.coef))
        row[self.columns] = self.spec.integral(first, last)
        return row

    def _reference_band(self) -> ReferenceBand:
        if self._reference is None:
            basis = self.spec.basis
            dense = basis.evaluate(np.linspace(0, 1, POINTS_PER_INTERVAL * basis.size))
            self._reference = ReferenceBand(self.analysis.uncertainty, self.columns, dense)
        return self._reference

    def _paper_reach(self, unit: Array, alpha: float, kind: BandKind) -> Array:
        """Return the half-width of a band that takes the support as known."""
        record, uncertainty = self.analysis.record, self.analysis.uncertainty
        if self.is_spread or record.method == "average":
            what = "spread" if self.is_spread else "method='average'"
            raise OptionError(f"kind={kind!r} is a band of the paper's, and not for {what}.")
        covariance = uncertainty.selected_covariance[self.columns, self.columns]
        se = bands.standard_errors(self.spec.basis.evaluate(unit), covariance)
        if kind == "oracle":
            return bands.critical_value(alpha, uncertainty.df) * se
        return bands.gumbel_value(bands.gumbel_points(self.tuning.support), alpha) * se

    def limits(self, unit: Array, alpha: float, kind: BandKind) -> tuple[Array, Array, Array]:
        """Return the estimate and the limits of its band, which always hold it."""
        check_level(alpha, "alpha")
        check_choice(kind, "kind", BAND_KINDS)
        estimate, simultaneous = self.values(unit), kind == "simultaneous"
        if kind in ("gumbel", "oracle"):
            reach = np.where(estimate != 0, self._paper_reach(unit, alpha, kind), 0.0)
            return estimate, estimate - reach, estimate + reach
        if not self.has_draws:
            rows = self.spec.basis.evaluate(unit)
            return estimate, *self._reference_band().limits(rows, estimate, alpha, simultaneous)
        lower, upper = windows.band(self.draws, unit, alpha, simultaneous)
        # Where no draw has an effect, the limits would meet as if its absence were proved.
        allowed = self.draws.interpolate(self.draws.allowed, unit) > 0
        at_zero, least = allowed & (lower <= 0) & (upper >= 0), LEAST_DOUBT * np.max(upper - lower)
        lower = np.where(at_zero, np.minimum(lower, -least), lower)
        upper = np.where(at_zero, np.maximum(upper, least), upper)
        return estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)


def summarise_draws(values: Array, alpha: float, estimate: float | None = None) -> Effect:
    """Return the interval of an effect's draws, around their mean or a given estimate.

    The standard error is the root mean square of that estimate's error.
    """
    mean, se, lower, upper = map(float, windows.interval(values, alpha))
    estimate = mean if estimate is None else estimate
    se = float(np.hypot(se, estimate - mean))
    return Effect(estimate, se, min(lower, estimate), max(upper, estimate))


def summed_effect(
    curves: Sequence[Coefficient], spans: Sequence[tuple[float, float]], alpha: float
) -> Effect:
    """Return the sum of some curves' integrals, each over its span of [0, 1]."""
    check_level(alpha, "alpha")
    analysis, pairs = curves[0].analysis, list(zip(curves, spans, strict=True))
    row = np.sum([curve.integral_row(*span) for curve, span in pairs], axis=0)
    estimate = float(row @ analysis.record.coef)
    if curves[0].has_draws:
        totals = np.sum([c.scale * c.draws.integrals(*span) for c, span in pairs], axis=0)
        return summarise_draws(totals, alpha, estimate)
    found = analysis.uncertainty
    se = bands.standard_errors(row[None], found.reference_covariance)[0]
    multiple = bands.critical_value(alpha, found.df)
    lower, upper = bands.hull(np.array(estimate), row @ found.reference, se, multiple)
    return Effect(estimate, float(se), float(lower), float(upper))


def _share_an_axis(one: CurveSpec, other: CurveSpec) -> bool:
    kinds = [(s.axis.dates, s.basis.discrete, s.basis.periodic) for s in (one, other)]
    if one.discrete and not np.array_equal(one.grid, other.grid):
        return False
    return kinds[0] == kinds[1] and np.allclose(one.domain, other.domain, rtol=1e-12, atol=0.0)


def summed_draws(curves: Sequence[Coefficient]) -> windows.Draws:
    """Return the draws of the sum of some curves, on the nodes of the first."""
    first, total = curves[0], curves[0].draws
    for other in curves[1:]:
        if not _share_an_axis(first.spec, other.spec):
            raise OptionError(
                f"The curves {first.name!r} and {other.name!r} do not lie on one axis, so they "
                "cannot be added point by point. List in curves= some that do."
            )
        unit = total.nodes
        if first.spec.basis.periodic:  # each cycle starts at a point of its own
            unit = other.spec.to_unit(first.spec.from_unit(unit))
        total = replace(
            total,
            values=total.values + other.draws.at(unit),
            mean=total.mean + other.draws.mean_at(unit),
            allowed=total.allowed | (other.draws.interpolate(other.draws.allowed, unit) > 0),
        )
    return total


def lie_on_one_axis(curves: Sequence[Coefficient]) -> bool:
    """Whether the curves can be added point by point."""
    return all(_share_an_axis(curves[0].spec, other.spec) for other in curves[1:])
