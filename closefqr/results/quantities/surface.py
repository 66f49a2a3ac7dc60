"""The numbers of one surface, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, floor, log10
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from closefqr._checks import check_choice, check_level, is_number
from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.spec import CurveSpec
from closefqr.errors import DataWarning, OptionError
from closefqr.fitting.records import Analysis, TermTuning
from closefqr.posterior.draws import Draws
from closefqr.posterior.surfaces.draws import SurfaceDraws
from closefqr.results.quantities.coefficient import Coefficient, Window
from closefqr.results.quantities.intervals import credible_table

#: Exposures are shown at round values, of which an interval of the basis has up to so many.
PER_INTERVAL = 6
#: The multiples of a power of ten that may lie between them.
ROUND_STEPS = (1.0, 2.0, 5.0, 10.0)


def _round_values(start: float, end: float, width: float) -> Array:
    """Return the multiples of a round step between two ends, given the width of an interval."""
    least = width / PER_INTERVAL
    decimals = -floor(log10(least))
    step = next(size for size in ROUND_STEPS if size / 10**decimals >= least) / 10**decimals
    return np.round(step * np.arange(ceil(start / step), floor(end / step) + 1), decimals)


@dataclass
class SurfaceEffect:
    """One surface of a Bayesian analysis. The attributes are as those of `Coefficient`."""

    name: str
    response: str
    spec: CurveSpec
    analysis: Analysis
    which: int
    columns: slice

    @property
    def seen(self) -> Exposures:
        """Where the exposures lay."""
        assert self.spec.exposures is not None
        return self.spec.exposures

    @property
    def draws(self) -> SurfaceDraws:
        """The posterior's draws."""
        assert self.analysis.curve_draws is not None
        draws = self.analysis.curve_draws.curves[self.which]
        assert isinstance(draws, SurfaceDraws)
        return draws

    @cached_property
    def exposures(self) -> Array:
        """Round exposures across those that were seen, which lie closer where the knots do."""
        (low, high), knots = self.seen.range, self.seen.basis.knots
        widths = np.diff(knots)
        widths = np.r_[max(knots[0] - low, widths[0]), widths, max(high - knots[-1], widths[-1])]
        edges = np.clip(np.r_[low, knots, high], low, high)
        return np.unique(np.concatenate(list(map(_round_values, edges, edges[1:], widths))))

    def read(self, values: Any, what: str) -> Array:
        """Check the user's exposures, and warn of any beyond those that were seen."""
        array, (low, high) = np.asarray(values), self.seen.range
        if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
            raise OptionError(f"{what} must hold finite exposures; got {repr(values)[:60]}.")
        if len(beyond := array[(array < low) | (array > high)]):
            warn(
                f"The exposures of {self.name!r} ran from {low:g} to {high:g}, and {what} has "
                f"{beyond[0]:g}. The effect is carried on there as a straight line.",
                DataWarning,
            )
        return array.astype(float)

    def read_one(self, value: Any, what: str) -> float:
        """Do the same for one exposure. ``None`` is the term's reference."""
        if value is not None and not is_number(value):
            raise OptionError(f"{what} must be one exposure; got {repr(value)[:60]}.")
        return self.seen.basis.ref if value is None else float(self.read(value, what))

    def contrasts(self, exposures: Array | float, ref: float | None = None) -> Array:
        """Return the B-splines of each exposure less those of the reference, a row each."""
        basis = self.seen.basis
        return basis.splines(exposures) - basis.splines(basis.ref if ref is None else ref)

    def at(self, exposure: float, ref: float | None = None) -> Slice:
        """Return the effect of one exposure along the axis."""
        ref = self.seen.basis.ref if ref is None else ref
        name = f"{self.name} at {exposure:.4g} against {ref:.4g}"
        where = self.response, self.spec, self.analysis, self.which, self.columns
        return Slice(name, *where, contrast=self.contrasts(exposure, ref)[0])

    def values(self, exposures: Array, unit: Array) -> Array:
        """Return the posterior mean at pairs of an exposure and a point of [0, 1]."""
        windows = self.draws.windows
        by_spline = (windows.heights - windows.heights[:, :1]).T @ windows.values / windows.count
        on_axis = self.at(self.seen.basis.ref).draws.interpolate(by_spline, unit)
        return np.einsum("ij,ji->i", self.contrasts(exposures), on_axis)

    def totals(self, exposures: Array, ref: float | None, window: Window) -> Array:
        """Return draws of the effect of holding each exposure throughout a window."""
        weights = self.at(self.seen.basis.ref).integral_weights([window])[:, 0]
        return self.draws.totals(self.contrasts(exposures, ref), weights)

    def response_table(
        self, exposures: Array, ref: float, window: Window, alpha: float
    ) -> pd.DataFrame:
        """Return a row for the effect of holding each exposure throughout a window."""
        totals = self.totals(exposures, ref, window)
        table = credible_table(totals.mean(axis=0), totals, alpha)
        return table.set_axis(pd.Index(exposures, name=self.name))

    def optimum(self, kind: str, alpha: float) -> pd.Series:
        """Return the exposure with the least or the most total effect, and its interval."""
        sign = 1 if check_choice(kind, "kind", ("min", "max")) == "min" else -1
        exposures, alpha = self.exposures, check_level(alpha, "alpha")
        totals = sign * self.totals(exposures, None, self.spec.locate_window(None, None))
        # A draw may be level at its optimum. It is then spread evenly over that stretch.
        best = np.isclose(totals, totals.min(axis=1, keepdims=True), rtol=1e-9, atol=0.0)
        best = best * np.gradient(exposures)
        below = np.cumsum((best / best.sum(axis=1, keepdims=True)).mean(axis=0))
        lower, estimate, upper = exposures[np.searchsorted(below, [alpha / 2, 0.5, 1 - alpha / 2])]
        return pd.Series({"estimate": estimate, "lower": lower, "upper": upper}, name=self.name)

    @cached_property
    def occurs(self) -> Array:
        """For each of `exposures` and point of the grid, whether the curves reach it there."""
        exposures = self.exposures[:, None]
        return (self.seen.lowest <= exposures) & (exposures <= self.seen.highest)

    @cached_property
    def _sign_probabilities(self) -> Array:
        unit = self.spec.to_unit(self.spec.grid)
        return np.array([self.at(x).draws.probability(unit)[1:] for x in self.exposures])

    def sure_signs(self, level: float) -> Array:
        """Return the sign in each cell of `occurs` in which it is this sure, and 0 elsewhere."""
        return self.occurs * self._signs(level)

    def _signs(self, level: float) -> Array:
        if check_level(level, "level") <= 0.5:
            raise OptionError(f"level must be above 0.5, or both signs could be sure; got {level}.")
        return (self._sign_probabilities >= level).transpose(0, 2, 1) @ [1, -1]

    def regions(self, level: float) -> pd.DataFrame:
        """Return the bounds of each connected region of a sure sign, as the axis holds them.

        Its bounds are those of the exposures that occur in it, but a gap in them is no border.
        """
        signs, rows = self._signs(level), []
        for sign in (1, -1):
            labels = self.occurs * ndimage.label(signs == sign)[0]
            for exposures, points in filter(None, ndimage.find_objects(labels)):
                rows.append(
                    (*self.spec.grid[points][[0, -1]], *self.exposures[exposures][[0, -1]], sign)
                )
        table = pd.DataFrame(
            sorted(rows), columns=["start", "end", "low", "high", "sign"], dtype=float
        )
        return table.astype({"sign": int})


@dataclass
class Slice(Coefficient):
    """The effect of one exposure against another along a surface's axis, as a curve.

    ``contrast`` is the difference of the two exposures' B-splines.
    """

    contrast: Array = field(kw_only=True)

    @cached_property
    def draws(self) -> Draws:
        """The posterior's draws."""
        assert self.analysis.curve_draws is not None
        surface = self.analysis.curve_draws.curves[self.which]
        assert isinstance(surface, SurfaceDraws)
        return surface.at(self.contrast)

    @property
    def tuning(self) -> TermTuning:
        """Only its support, since nothing was tuned for it."""
        support = self.spec.basis.everywhere() & self.draws.mean.any()
        return replace(
            super().tuning, support=support, edf=np.nan, smoothing=np.nan, sparsity=np.nan
        )

    @property
    def pvalue(self) -> float:
        """NaN, since the test of the whole surface says nothing of one exposure."""
        return np.nan

    def smooth_values(self, unit: Array) -> Array:
        """Refuse, since a surface has no SQL fit."""
        raise OptionError("sql=True cannot be used with a nonlinear term.")
