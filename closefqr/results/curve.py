"""A fitted coefficient curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from closefqr._messages import show_q
from closefqr.core.arrays import Array
from closefqr.fitting.records import CompleteAnalysis
from closefqr.results.display.plots import PlotKind, band_picture
from closefqr.results.quantities.coefficient import BandKind, Coefficient, window_effect
from closefqr.results.quantities.intervals import as_ratios, wants_ratios
from closefqr.results.quantities.windows import (
    running_total,
    support_ends,
    timing_table,
    window_table,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CoefficientCurve:
    """The coefficient function β(t) of one curve term. Call it to evaluate it.

    Its unit is the response's, per unit of the curve and per unit of the grid (per day for
    dates). For a discrete curve, such as lags, it is the effect of one unit at that point.

    `inclusion`, `probability`, `windows`, `timing` and `draws` come from the posterior. On a
    CLoSE result they are shorthands for those of ``res.posterior()``.

    Attributes
    ----------
    name
        The term's label.
    edf
        The effective degrees of freedom.
    smoothing
        γ, in the units of the argument of ``fit``.
    sparsity
        The λ at which fSCAD proposed the support, before its edges were moved. In a Bayesian
        result these three describe the tuned fit behind it. For a slice of a surface they are NaN.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
    >>> bool(curve(225) < 0), float(curve(60))
    (True, 0.0)
    """

    def __init__(self, curve: Coefficient) -> None:
        self._curve = curve
        self.name, self.edf = curve.name, curve.tuning.edf
        self.smoothing, self.sparsity = curve.tuning.smoothing, curve.tuning.sparsity

    def __reduce__(self) -> tuple[Any, ...]:
        """A curve is pickled with its inference worked out, and without the rows."""
        complete = CompleteAnalysis.of(self._curve.analysis)
        return type(self), (replace(self._curve, analysis=complete),)

    def _index(self) -> pd.Index:
        return self._curve.spec.axis.show(self._curve.spec.grid)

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

        It is NaN for a slice of a surface, whose `inclusion` says how sure its effect is.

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

    @property
    def inclusion(self) -> float:
        """The probability that the curve matters anywhere. Before the data it is one half.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.inclusion > 0.99
        True
        """
        return self._curve.draws.inclusion

    def probability(self) -> pd.DataFrame:
        """Return the probability of an effect at each point of the grid.

        Returns
        -------
        pandas.DataFrame
            The probabilities that β is ``nonzero``, ``positive`` and ``negative``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> (curve.probability().loc[[60, 225], "negative"] > 0.95).tolist()
        [False, True]
        """
        nonzero, positive, negative = self._curve.draws.probability(self._curve.grid_unit)
        columns = {"nonzero": nonzero, "positive": positive, "negative": negative}
        return pd.DataFrame(columns, self._index())

    def windows(self, level: float = 0.95) -> pd.DataFrame:
        """Return the stretches on which the sign of β is sure.

        They are cores: the effect may reach further. Opposite lobes are separate rows.

        Parameters
        ----------
        level
            The least probability of the sign at every point, and the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each stretch: ``start``, ``end``, ``sign`` (1 or -1), and its effect,
            under the posterior, as ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> curve.windows()["sign"].tolist()
        [-1]
        """
        return window_table([self._curve], level)

    def timing(
        self,
        shares: float | Sequence[float] = (0.1, 0.5, 0.9),
        alpha: float = 0.05,
        *,
        start: Any = None,
        end: Any = None,
    ) -> pd.DataFrame:
        """Return the points by which given shares of ∫|β| have accrued, if there is an effect.

        Where a smooth effect ends is barely identified, but these points are.

        Parameters
        ----------
        shares
            Numbers between 0 and 1.
        alpha
            One minus the confidence level.
        start, end
            The part of the domain to consider, such as one lobe; by default all of it. A cycle
            is counted from the point opposite its effect, and an interval may wrap around.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` for each share. They are missing if no draw
            has an effect there.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> bool(215 < curve.timing().loc[0.5, "estimate"] < 235)
        True
        """
        return timing_table(self._curve, shares, alpha, start, end)

    def draws(self) -> pd.DataFrame:
        """Return draws of β from its posterior, for any other question.

        Returns
        -------
        pandas.DataFrame
            A draw in each row, and a column for each point of the grid. Rows of the same
            number in the draws of a fit's curves belong together.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> curve = cq.fqr("yield ~ irrig + f(tmax)", data).fit().curves["tmax"]
        >>> worst_day = curve.draws().idxmin(axis=1)
        >>> bool(200 < worst_day.median() < 250)
        True
        """
        values = self._curve.draws.at(self._curve.grid_unit)
        return pd.DataFrame(values, columns=self._index(), dtype=float).rename_axis(index="draw")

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
        from closefqr.report.plots.coefficients import plot_bands

        return plot_bands([[band_picture(self._curve, alpha, kind, sql, exponentiate)]], ax)

    def __repr__(self) -> str:
        curve = self._curve
        spans = list(map(curve.spec.describe, support_ends(curve)))
        where = f"non-zero on {', '.join(spans)}" if spans else "not selected"
        where = "a posterior mean" if curve.analysis.record.is_bayesian else where
        level = "in the spread" if curve.is_spread else f"at q={show_q(curve.analysis.record.q)}"
        return f"<CoefficientCurve {self.name!r} {level}: {where}>"
