"""A fitted smooth of a scalar or a date."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from closefqr._checks import check_choice, check_level
from closefqr._messages import name_of_fit, show_q
from closefqr.core.arrays import Array
from closefqr.core.parallel import one_blas_thread
from closefqr.fitting.records import Analysis
from closefqr.formula.special.smooths import SmoothSpec
from closefqr.inference import bands
from closefqr.report.plots.pictures import BandPicture, Domain, Panel
from closefqr.report.tables.numbers import percent
from closefqr.results.display.plots import on_the_local_clock
from closefqr.results.quantities.intervals import as_ratios, wants_ratios

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SmoothBand = Literal["simultaneous", "pointwise"]
#: A band is given at so many points for each basis function, and in all, at least.
POINTS_PER_FUNCTION, FEWEST_POINTS = 4, 201


class SmoothTerm:
    """The smooth function of one ``s()`` term, whose mean over the rows is 0. Call it.

    Attributes
    ----------
    name
        The variable's label.
    edf
        The effective degrees of freedom.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> smooth = cq.fqr("yield ~ s(irrig)", data).fit().smooths["irrig"]
    >>> bool(smooth(0.9) > smooth(0.1))
    True
    """

    def __init__(
        self, smooth: SmoothSpec, response: str, analysis: Analysis, which: int, columns: slice
    ) -> None:
        self.name, self.edf = smooth.label, analysis.record.terms[which].edf
        self._basis, self._axis, self._response = smooth.basis, smooth.axis, response
        self._analysis, self._which, self._columns = analysis, which, columns
        count = max(POINTS_PER_FUNCTION * smooth.basis.size, FEWEST_POINTS)
        start, end = smooth.basis.breaks
        self._points = np.linspace(start, end, count)

    def _values(self, points: Array) -> Array:
        return self._basis.evaluate(points) @ self._analysis.record.coef[self._columns]

    def __call__(self, x: Any) -> Array:
        """Return the smooth. Beyond the fitted range it goes on as a line, or repeats.

        Parameters
        ----------
        x
            A number or date, or an array of them.

        Returns
        -------
        numpy.ndarray
            The estimate, in the shape of ``x``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> smooth = cq.fqr("yield ~ s(irrig)", data).fit().smooths["irrig"]
        >>> smooth([0.2, 0.5]).shape
        (2,)
        """
        points = self._axis.read(x, "x")
        return self._values(points.ravel()).reshape(points.shape)

    @property
    def pvalue(self) -> float:
        """The test that the smooth is zero everywhere.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> smooth = cq.fqr("yield ~ s(irrig)", data).fit().smooths["irrig"]
        >>> smooth.pvalue < 0.001
        True
        """
        return self._analysis.uncertainty.pvalues[self._which]

    def _reach(self, rows: Array, alpha: float, simultaneous: bool) -> Array:
        """Return the half-width of the frequentist band."""
        found, own = self._analysis.uncertainty, self._columns
        squared_error = found.squared_error(self._analysis.record.coef)[own, own]
        multiple = bands.critical_value(alpha, found.df)
        if simultaneous:
            with one_blas_thread():
                multiple = bands.simultaneous_value(rows, squared_error, alpha, found.df)
        return multiple * bands.standard_errors(rows, squared_error)

    def conf_band(self, alpha: float = 0.05, kind: SmoothBand = "simultaneous") -> pd.DataFrame:
        """Return a band over the fitted range.

        Parameters
        ----------
        alpha
            One minus the confidence level.
        kind
            ``"simultaneous"`` holds the whole smooth, and ``"pointwise"`` each point by itself.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` at even steps of the variable.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> smooth = cq.fqr("yield ~ s(irrig)", data).fit().smooths["irrig"]
        >>> list(smooth.conf_band())
        ['estimate', 'lower', 'upper']
        """
        check_level(alpha, "alpha")
        simultaneous = check_choice(kind, "kind", ("simultaneous", "pointwise")) == "simultaneous"
        rows, estimate = self._basis.evaluate(self._points), self._values(self._points)
        if self._analysis.record.is_bayesian and self._analysis.deviations is not None:
            deviations = self._analysis.deviations[:, self._columns] @ rows.T
            lower, upper = estimate + bands.credible_reach(deviations, alpha, simultaneous)
        else:
            reach = self._reach(rows, alpha, simultaneous)
            lower, upper = estimate - reach, estimate + reach
        columns = {"estimate": estimate, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, self._axis.show(self._points).rename(self.name))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: SmoothBand = "simultaneous",
        exponentiate: bool = False,
    ) -> Figure:
        """Draw the smooth with its band.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.
        alpha, kind
            As in `conf_band`.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> smooth = cq.fqr("yield ~ s(irrig)", data).fit().smooths["irrig"]
        >>> figure = smooth.plot()
        """
        from closefqr.report.plots.coefficients import plot_bands

        return plot_bands([[self._picture(alpha, kind, exponentiate)]], ax)

    def _picture(self, alpha: float, kind: Any, exponentiate: bool) -> BandPicture:
        band, ratios = self.conf_band(alpha, kind), wants_ratios(exponentiate, self._response)
        t, record = on_the_local_clock(band.index), self._analysis.record
        estimate, lower, upper = (as_ratios(band) if ratios else band).to_numpy().T
        return BandPicture(
            Panel(self.name, f"s({self.name})", name_of_fit(record.q), self._response),
            Domain(self.name, t[[0, -1]], isinstance(band.index, pd.DatetimeIndex)),
            t,
            estimate,
            lower,
            upper,
            line_label="posterior mean" if record.is_bayesian else "estimate",
            band_label=f"{percent(1 - alpha)} {kind} band",
            ratios=ratios,
        )

    def __repr__(self) -> str:
        return f"<Smooth s({self.name}) at q={show_q(self._analysis.record.q)}: edf {self.edf:.1f}>"
