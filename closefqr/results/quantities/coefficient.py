"""The numbers of one coefficient curve, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from closefqr._checks import check_choice, check_level
from closefqr.core.arrays import Array
from closefqr.data.curves.spec import CurveSpec
from closefqr.errors import OptionError
from closefqr.fitting.records import Analysis, TermTuning
from closefqr.inference import bands
from closefqr.posterior import summaries
from closefqr.posterior.draws import Draws
from closefqr.results.quantities.intervals import (
    WITHOUT_TEST,
    as_ratios,
    credible_table,
    table_of_products,
    wants_ratios,
)
from closefqr.storage.older_band import version_1_band

BandKind = Literal["simultaneous", "pointwise", "gumbel", "oracle"]
BAND_KINDS: tuple[BandKind, ...] = ("simultaneous", "pointwise", "gumbel", "oracle")
#: A stretch of a curve's domain, on [0, 1]. One that runs across a cycle's ends passes 1.
Window = tuple[float, float]

#: A point this near the edge of an interval, in intervals, lies on it.
ON_THE_EDGE = 1e-9
#: Around zero, a band reaches at least this share of its largest width to each side.
LEAST_REACH = 0.002


@dataclass
class Coefficient:
    """One coefficient curve of an analysis. Positions called ``unit`` are on [0, 1].

    ``which`` is its place among the penalised terms, and ``columns`` are its columns of the
    design. ``is_spread`` marks a curve's effect on the distance between two quantiles.
    """

    name: str
    response: str
    spec: CurveSpec
    analysis: Analysis
    which: int
    columns: slice
    is_spread: bool = False

    @property
    def title(self) -> str:
        """Its label, with any derivative that the label does not show."""
        derivative = f", derivative={self.spec.derivative}"
        return (
            self.name + derivative
            if self.spec.derivative and derivative not in self.name
            else self.name
        )

    @property
    def posterior(self) -> Coefficient:
        """The same curve in the Bayesian analysis of its fit."""
        return replace(self, analysis=self.analysis.posterior)

    @property
    def is_spline(self) -> bool:
        """Whether the estimate is the spline of the coefficients, and not a mean of draws."""
        if not self.analysis.record.is_bayesian:
            return True
        return self.analysis.curve_draws is None or self.analysis.curve_draws.mean_is_spline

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
        """Whether there is a posterior, which this samples. A file of version 1 has none."""
        return self.analysis.curve_draws is not None

    @property
    def draws(self) -> Draws:
        """The posterior's draws of β."""
        curve_draws = self.analysis.posterior.curve_draws
        assert curve_draws is not None
        draws = curve_draws.curves[self.which]
        assert isinstance(draws, Draws)
        return draws

    def unit_windows(self) -> list[Window]:
        """Return the windows outside which the estimate is zero."""
        basis = self.spec.basis
        runs = basis.windows(self.tuning.support)
        if basis.periodic:
            return [(first / basis.intervals, last / basis.intervals) for first, last in runs]
        return [(basis.breaks[first], basis.breaks[last]) for first, last in runs]

    def values(self, unit: Array) -> Array:
        """Return the estimate, with no rounding error left at the edges of windows."""
        if not self.is_spline:
            return self.draws.mean_at(unit)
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

    def integral_rows(self, windows: Sequence[Window]) -> Array:
        """Return rows whose products with all coefficients are the integrals over windows."""
        rows = np.zeros((len(windows), len(self.analysis.record.coef)))
        for row, window in zip(rows, windows, strict=True):
            row[self.columns] = self.spec.integral(*window)
        return rows

    def integral_weights(self, windows: Sequence[Window]) -> Array:
        """Return columns whose products with a draw are its integrals over windows."""
        weights = [self.draws.weights(*window) for window in windows]
        return self.scale * np.reshape(weights, (len(windows), len(self.draws.nodes))).T

    def _paper_reach(self, unit: Array, alpha: float, kind: BandKind) -> Array:
        """Return the half-width of a band that takes the support as known."""
        record, uncertainty = self.analysis.record, self.analysis.uncertainty
        if self.is_spread or record.is_bayesian:
            what = "spread" if self.is_spread else f"method={record.method!r}"
            raise OptionError(f"kind={kind!r} is a band of the paper's, and not for {what}.")
        covariance = uncertainty.selected_covariance[self.columns, self.columns]
        se = bands.standard_errors(self.spec.basis.evaluate(unit), covariance)
        if kind == "oracle":
            return bands.critical_value(alpha, uncertainty.df) * se
        return bands.gumbel_value(bands.gumbel_points(self.tuning.support), alpha) * se

    def band_kind(self, kind: BandKind) -> BandKind:
        """Return the kind of band to make. Under ``preset="paper"`` all are the paper's."""
        check_choice(kind, "kind", BAND_KINDS)
        if self.analysis.record.preset is None:
            return kind
        return "gumbel" if kind in ("simultaneous", "gumbel") else "oracle"

    def limits(self, unit: Array, alpha: float, kind: BandKind) -> tuple[Array, Array, Array]:
        """Return the estimate and the limits of its band, which always hold it."""
        check_level(alpha, "alpha")
        kind = self.band_kind(kind)
        estimate, simultaneous = self.values(unit), kind == "simultaneous"
        if kind in ("gumbel", "oracle"):
            reach = np.where(estimate != 0, self._paper_reach(unit, alpha, kind), 0.0)
            return estimate, estimate - reach, estimate + reach
        if not self.has_draws:
            where = self.analysis.uncertainty, self.spec.basis, self.columns, unit
            return estimate, *version_1_band(*where, estimate, alpha, simultaneous)
        lower, upper = summaries.band(self.draws, unit, alpha, simultaneous)
        # Where no draw has an effect, the limits would meet as if its absence were proved.
        allowed = self.draws.interpolate(self.draws.allowed, unit) > 0
        at_zero, least = allowed & (lower <= 0) & (upper >= 0), LEAST_REACH * np.max(upper - lower)
        lower = np.where(at_zero, np.minimum(lower, -least), lower)
        upper = np.where(at_zero, np.maximum(upper, least), upper)
        return estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)


def summed_effects(
    curves: Sequence[Coefficient], windows: Sequence[Sequence[Window]], alpha: float
) -> pd.DataFrame:
    """Return a row for the sum of the curves' integrals over each of their windows in turn.

    ``windows`` has a list for each curve. Every effect that a result shows is computed here.
    """
    analysis, pairs = curves[0].analysis, list(zip(curves, windows, strict=True))
    record = analysis.record
    if curves[0].is_spline:
        rows = np.sum([curve.integral_rows(own) for curve, own in pairs], axis=0)
    if not record.is_bayesian:
        return table_of_products(analysis, rows, alpha)
    weights = [(curve.draws, curve.integral_weights(own)) for curve, own in pairs]
    mean = np.sum([draws.mean @ own for draws, own in weights], axis=0)
    totals = np.sum([draws.values @ own for draws, own in weights], axis=0)
    return credible_table(rows @ record.coef if curves[0].is_spline else mean, totals, alpha)


def window_effect(
    curves: Sequence[Coefficient], start: Any, end: Any, alpha: float, exponentiate: bool
) -> pd.Series:
    """Return the effect of some curves together, over a window on the user's axis."""
    table = summed_effects(curves, [[c.spec.locate_window(start, end)] for c in curves], alpha)
    if wants_ratios(exponentiate, curves[0].response):
        table = as_ratios(table)
    return table.loc[0, WITHOUT_TEST].rename(" + ".join(curve.name for curve in curves))


def _share_an_axis(one: CurveSpec, other: CurveSpec) -> bool:
    kinds = [(s.axis.dates, s.basis.discrete, s.basis.periodic) for s in (one, other)]
    if one.discrete and not np.array_equal(one.grid, other.grid):
        return False
    return kinds[0] == kinds[1] and np.allclose(one.domain, other.domain, rtol=1e-12, atol=0.0)


def summed_draws(curves: Sequence[Coefficient]) -> Draws:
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
            extra=None,
            draw_extra=None,
            mean=total.mean + other.draws.mean_at(unit),
            allowed=total.allowed | (other.draws.interpolate(other.draws.allowed, unit) > 0),
        )
    return total
