"""A fitted coefficient curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.arrays import Array
from .coefficient import BandKind, window_effect
from .curve_windows import CurveWindows
from .intervals import as_ratios, wants_ratios
from .picturing import PlotKind, band_picture
from .windows import running_total, support_ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CoefficientCurve(CurveWindows):
    """The coefficient function β(t) of one curve term. Call it to evaluate it.

    Its unit is the response's, per unit of the curve and per unit of the grid (per day for
    dates). For a discrete curve, such as lags, it is the effect of one unit at that point.

    Attributes
    ----------
    name
        The term's label.
    edf
        The effective degrees of freedom.
    smoothing
        γ, in the units of the argument of ``fit``.
    sparsity
        The λ at which fSCAD proposed the support, before its edges were polished.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
    >>> bool(curve(225) < 0), float(curve(60))
    (True, 0.0)
    """

    def __call__(self, t: Any) -> Array:
        """Return β at points of the domain, exactly 0 on null regions.

        Parameters
        ----------
        t
            A number or date, or an array of them.

        Returns
        -------
        numpy.ndarray
            The estimate, in the shape of ``t``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve([100, 225]).shape
        (2,)
        """
        unit = self._curve.spec.locate(t, "t")
        return self._curve.values(unit.ravel()).reshape(unit.shape)

    @property
    def grid(self) -> Any:
        """The sampling points: an array, or a ``DatetimeIndex`` for dates.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.grid[[0, -1]].tolist()
        [30.0, 335.0]
        """
        spec = self._curve.spec
        return spec.axis.show(spec.grid) if spec.axis.dates else spec.grid.copy()

    @property
    def support(self) -> list[tuple[Any, Any]]:
        """The windows ``(start, end)`` outside which the estimate is zero; empty if dropped.

        CLoSE selects them. `windows` gives the stretches of which the posterior is sure.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> [start < 225 < end for start, end in curve.support]
        [True]
        """
        ends = map(self._curve.spec.axis.show, support_ends(self._curve))
        return [(start, end) for start, end in map(pd.Index.tolist, ends)]

    @property
    def pvalue(self) -> float:
        """The test that β is zero everywhere. It is valid although the support was selected.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.pvalue < 0.001
        True
        """
        return self._curve.pvalue

    def conf_band(self, alpha: float = 0.05, kind: BandKind = "simultaneous") -> pd.DataFrame:
        """Return the posterior's credible band for β, widened if need be to hold the estimate.

        So the band of a CLoSE result allows for other windows than those selected.

        Parameters
        ----------
        alpha
            One minus the confidence level.
        kind
            ``"simultaneous"`` holds the whole curve, and ``"pointwise"`` each point by
            itself. ``"gumbel"`` and ``"oracle"`` are the paper's simultaneous and pointwise
            bands. They take the support as known and ignore the bias of smoothing, so they
            cover less than they claim. ``preset="paper"`` gives them for the first two kinds.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` at each point of the grid.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> bool(curve.conf_band().loc[225, "upper"] < 0)
        True
        """
        estimate, lower, upper = self._curve.limits(self._curve.grid_unit, alpha, kind)
        return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, self._index())

    def effect(
        self, start: Any = None, end: Any = None, alpha: float = 0.05, *, exponentiate: bool = False
    ) -> pd.Series:
        """Return the integral of β over a window: what one more unit throughout it does.

        Parameters
        ----------
        start, end
            The window; by default the whole domain. For a discrete curve the effect is the
            sum over its points, with both ends.
        alpha
            One minus the confidence level.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.Series
            ``estimate``, ``se``, ``lower`` and ``upper``. For a Bayesian result they are the
            posterior's mean, standard deviation and equal-tailed credible interval.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> august = curve.effect(213, 243)
        >>> bool(august["upper"] < 0)
        True
        """
        return window_effect([self._curve], start, end, alpha, exponentiate)

    def cumulative(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return the running total of β: the effect from the axis's start up to each point.

        Parameters
        ----------
        alpha
            One minus the confidence level.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, and pointwise ``lower`` and ``upper``, at each point of the grid.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> total = curve.cumulative()["estimate"].iloc[-1]
        >>> bool(abs(total - curve.effect()["estimate"]) < 1e-9)
        True
        """
        totals = running_total(self._curve, self._curve.spec.grid, alpha).set_axis(self._index())
        return as_ratios(totals) if wants_ratios(exponentiate, self._curve.response) else totals

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: PlotKind = "simultaneous",
        sql: bool = False,
        exponentiate: bool = False,
    ) -> Figure:
        """Draw the estimate and its band, and for a Bayesian result the probability of an effect.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.
        alpha
            One minus the confidence level.
        kind
            A kind of `conf_band`, or ``"cumulative"`` for the running total.
        sql
            Whether to add the smooth fit that has no null regions.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> figure = curve.plot(kind="cumulative")
        """
        from ..report.coefficients import plot_bands

        return plot_bands([[band_picture(self._curve, alpha, kind, sql, exponentiate)]], ax)

    def __repr__(self) -> str:
        curve = self._curve
        spans = list(map(curve.spec.describe, support_ends(curve)))
        where = f"non-zero on {', '.join(spans)}" if spans else "not selected"
        where = "a posterior mean" if curve.analysis.record.is_bayesian else where
        level = "in the spread" if curve.is_spread else f"at q={curve.analysis.record.q:g}"
        return f"<CoefficientCurve {self.name!r} {level}: {where}>"
