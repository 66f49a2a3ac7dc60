"""A fitted coefficient curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_level
from ..core.arrays import Array
from ..core.basis import windows
from ..core.parallel import one_blas_thread
from ..data.curves import CurveSpec
from ..inference import bands
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Points in each knot interval over which a simultaneous band takes its maximum.
POINTS_PER_INTERVAL = 3


class CoefficientCurve:
    """The coefficient function β(t) of one curve term. Call it to evaluate it.

    Its unit is the response's, per unit of the curve and per unit of the grid (per day
    for dates).

    Attributes
    ----------
    name
        The term's label.
    pvalue
        The test that β is zero everywhere. It is valid although the support was selected.
    edf
        The effective degrees of freedom.
    smoothing
        γ, in the units of the argument of ``fit``.
    sparsity
        The λ at which fSCAD proposed the support, before its edges were polished.
    """

    def __init__(
        self, name: str, spec: CurveSpec, record: Record, which: int, columns: slice
    ) -> None:
        own = record.curves[which]
        self.name, self.pvalue, self.edf = name, own.pvalue, own.edf
        self.smoothing, self.sparsity = own.smoothing, own.sparsity
        self._spec, self._own, self._record, self._columns = spec, own, record, columns
        self._multiples: dict[float, float] = {}

    @property
    def grid(self) -> Any:
        """The sampling points: an array, or a ``DatetimeIndex`` for dates."""
        spec = self._spec
        return spec.axis.show(spec.grid) if spec.axis.dates else spec.grid.copy()

    @property
    def support(self) -> list[tuple[Any, Any]]:
        """The windows ``(start, end)`` outside which β is zero; empty if it was dropped."""
        edges = [self._spec.axis.show(window).tolist() for window in self._windows()]
        return [(start, end) for start, end in edges]

    def _windows(self) -> list[Array]:
        knots = self._spec.from_unit(self._spec.basis.breaks)
        return [knots[list(ends)] for ends in windows(self._own.support)]

    def _values(self, unit: Array) -> Array:
        """Evaluate on [0, 1], with no rounding error left at the edges of windows."""
        basis = self._spec.basis
        position = unit * basis.intervals
        sides = np.clip([position - 1e-9, position + 1e-9], 0, basis.intervals - 1).astype(int)
        values = basis.evaluate(unit) @ self._record.coef[self._columns]
        return np.where(self._own.support[sides].all(axis=0), values, 0.0)

    def __call__(self, t: Any) -> Array:
        """Return β at points of the domain, exactly 0 on null regions."""
        unit = self._spec.locate(t, "t")
        return self._values(unit.ravel()).reshape(unit.shape)

    def _limits(self, unit: Array, alpha: float, kind: str) -> tuple[Array, Array, Array]:
        check_level(alpha, "alpha")
        check_choice(kind, "kind", ("simultaneous", "pointwise", "gumbel"))
        record, own, basis = self._record, self._columns, self._spec.basis
        rows, estimate = basis.evaluate(unit), self._values(unit)
        own_se = bands.standard_errors(rows, record.selected[own, own]) * (estimate != 0)
        if kind == "gumbel":
            inside = np.count_nonzero(self._values(self._spec.to_unit(self._spec.grid)))
            reach = bands.gumbel_value(int(inside), alpha) * own_se
            return estimate, estimate - reach, estimate + reach
        covariance, multiple = record.full[own, own], bands.critical_value(alpha, record.df)
        if kind == "simultaneous":
            if alpha not in self._multiples:
                dense = basis.evaluate(np.linspace(0, 1, POINTS_PER_INTERVAL * basis.size))
                with one_blas_thread():
                    found = bands.simultaneous_value(dense, covariance, alpha, record.df)
                self._multiples[alpha] = found
            multiple = self._multiples[alpha]
        se = bands.standard_errors(rows, covariance)
        reference, drift = rows @ record.reference[own], rows @ record.drift[own]
        limits = bands.band(estimate, reference, drift, multiple * se, multiple * own_se, se)
        return estimate, *limits

    def conf_band(self, alpha: float = 0.05, kind: str = "simultaneous") -> pd.DataFrame:
        """Return ``estimate``, ``lower`` and ``upper`` at each point of the grid.

        Parameters
        ----------
        alpha
            One minus the confidence level.
        kind
            ``"simultaneous"`` holds the whole curve, and ``"pointwise"`` each point by
            itself. ``"gumbel"`` is the paper's band. It takes the support as known and
            ignores the bias of smoothing, so it covers far less than it claims.
        """
        spec = self._spec
        limits = self._limits(spec.to_unit(spec.grid), alpha, kind)
        columns = dict(zip(("estimate", "lower", "upper"), limits, strict=True))
        return pd.DataFrame(columns, index=spec.axis.show(spec.grid))

    def effect(self, start: Any = None, end: Any = None, alpha: float = 0.05) -> pd.Series:
        """Return the integral of β over a window: what one more unit throughout it does.

        The window is the whole domain by default. The result has ``estimate``, ``se``,
        ``lower`` and ``upper``. The interval also allows for a wrong support, so it can
        be wider on one side than ``se`` suggests.
        """
        return summed_effect([self], start, end, alpha)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: str = "simultaneous",
        sql: bool = False,
    ) -> Figure:
        """Draw the estimate, its band and the null regions; ``sql`` adds the smooth fit."""
        from ..report.coefficients import plot_coefficients

        return plot_coefficients([[self]], ax, alpha, kind, sql)

    def __repr__(self) -> str:
        spans = [self._spec.describe(window) for window in self._windows()]
        where = f"non-zero on {', '.join(spans)}" if spans else "dropped"
        return f"<CoefficientCurve {self.name!r} at q={self._record.q:g}: {where}>"


def summed_effect(
    curves: Sequence[CoefficientCurve], start: Any, end: Any, alpha: float
) -> pd.Series:
    """Return the sum of some curves' integrals over a window, with its interval."""
    record = curves[0]._record
    multiple = bands.critical_value(check_level(alpha, "alpha"), record.df)
    row = np.zeros(len(record.coef))
    for curve in curves:
        spec = curve._spec
        row[curve._columns] += spec.length * spec.basis.integral(*spec.locate_window(start, end))
    estimate, se = row @ record.coef, bands.standard_errors(row[None], record.full)[0]
    lower, upper = bands.hull(estimate, row @ record.reference, se, multiple)
    values = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
    return pd.Series(values, name=" + ".join(curve.name for curve in curves))
