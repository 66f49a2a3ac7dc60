"""The nonlinear effect of one curve term."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from closefqr._checks import check_choice
from closefqr._messages import show_q
from closefqr.core.arrays import Array
from closefqr.errors import OptionError
from closefqr.fitting.records import CompleteAnalysis
from closefqr.results.curve import CoefficientCurve
from closefqr.results.display.surfaces import map_picture, region_table, response_picture
from closefqr.results.quantities.intervals import WITHOUT_TEST, as_ratios, wants_ratios
from closefqr.results.quantities.surface import SurfaceEffect

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Surface:
    """The effect g(x, t) of the exposure x at the point t of a curve. Call it to evaluate it.

    It is the effect of that exposure in place of the reference, per unit of the grid. For a
    discrete curve, such as lags, it is the effect at that point. All numbers are the posterior's.

    Attributes
    ----------
    name
        The term's label.
    ref
        The reference exposure, at which g is 0.
    inclusion, nonlinearity
        The probability that the curve has an effect, and that it has one which is not a line in
        the exposure.

    Examples
    --------
    >>> import closefqr as cq
    >>> days = cq.datasets.make_daily_deaths(600)  # simulated
    >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
    >>> surface = model.fit("mean").surfaces["temp"]
    >>> surface.inclusion > 0.99, surface.nonlinearity > 0.99
    (True, True)
    """

    def __init__(self, surface: SurfaceEffect) -> None:
        self._surface, self.name, self.ref = surface, surface.name, surface.seen.basis.ref
        self.inclusion, self.nonlinearity = surface.draws.inclusion, surface.draws.nonlinearity

    def __reduce__(self) -> tuple[Any, ...]:
        """A surface is pickled with its inference worked out, and without the rows."""
        complete = CompleteAnalysis.of(self._surface.analysis)
        return type(self), (replace(self._surface, analysis=complete),)

    def __call__(self, x: Any, t: Any) -> Array:
        """Return the posterior mean of g.

        Parameters
        ----------
        x, t
            Exposures, and numbers or dates on the curve's axis. They are broadcast together.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> surface([[0], [28]], [0, 1, 2]).shape
        (2, 3)
        """
        exposures, unit = self._surface.read(x, "x"), self._surface.spec.locate(t, "t")
        try:
            exposures, unit = np.broadcast_arrays(exposures, unit)
        except ValueError:
            raise OptionError(
                f"x and t have the shapes {exposures.shape} and {unit.shape}, which do not "
                "broadcast. For every pair, pass x[:, None]."
            ) from None
        return self._surface.values(exposures.ravel(), unit.ravel()).reshape(unit.shape)

    def response(
        self,
        at: Any = None,
        start: Any = None,
        end: Any = None,
        ref: float | None = None,
        alpha: float = 0.05,
        *,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """Return the exposure-response curve: the effect of holding an exposure over a window.

        Parameters
        ----------
        at
            The exposures; by default round values across those that were seen.
        start, end
            The window; by default the whole axis.
        ref
            The exposure to compare with; by default the term's.
        alpha
            One minus the credible level.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.DataFrame
            By exposure: ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> bool(surface.response([28], exponentiate=True).loc[28, "lower"] > 1)
        True
        """
        own = self._surface
        exposures = own.exposures if at is None else own.read(at, "at").ravel()
        window = own.spec.locate_window(start, end)
        table = own.response_table(exposures, own.read_one(ref, "ref"), window, alpha)[WITHOUT_TEST]
        return as_ratios(table) if wants_ratios(exponentiate, own.response) else table

    def at(self, x: float, ref: float | None = None) -> CoefficientCurve:
        """Return the effect of one exposure along the axis, such as a lag-response curve.

        Parameters
        ----------
        x, ref
            The exposure, and the one to compare it with; by default the term's.

        Returns
        -------
        CoefficientCurve
            It has a curve's ``conf_band``, ``windows``, ``effect`` and ``plot``.

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> float(surface.at(28).windows().loc[0, "start"])
        0.0
        """
        own = self._surface
        return CoefficientCurve(own.at(own.read_one(x, "x"), own.read_one(ref, "ref")))

    def optimum(self, kind: Literal["min", "max"] = "min", alpha: float = 0.05) -> pd.Series:
        """Return the exposure with the least, or the most, total effect.

        Parameters
        ----------
        kind
            ``"min"`` or ``"max"``.
        alpha
            One minus the credible level.

        Returns
        -------
        pandas.Series
            The posterior median as ``estimate``, with ``lower`` and ``upper``. Where the response
            is level at its optimum, the interval spans that stretch.

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> bool(5 < surface.optimum()["estimate"] < 23)
        True
        """
        return self._surface.optimum(kind, alpha)

    def regions(self, level: float = 0.95) -> pd.DataFrame:
        """Return each connected region in which the sign of g is sure.

        Parameters
        ----------
        level
            The least probability of the sign at every point.

        Returns
        -------
        pandas.DataFrame
            Its ``start`` and ``end`` on the axis, its ``low`` and ``high`` exposure, and its
            ``sign``. These bound the region, which need not fill them.

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> list(surface.regions())
        ['start', 'end', 'low', 'high', 'sign']
        """
        return region_table(self._surface, level)

    def plot(
        self,
        kind: Literal["surface", "response"] = "surface",
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        ref: float | None = None,
        exponentiate: bool = False,
    ) -> Figure:
        """Draw a map of g with its sure regions, or the exposure-response curve.

        Parameters
        ----------
        kind
            ``"surface"`` is blank where an exposure never occurs. ``"response"`` has the total
            effect, over a histogram of the exposures.
        ax
            Matplotlib axes. By default a new figure is made.
        alpha
            One minus the probability of a sure sign, or of the credible band.
        ref
            For ``"response"``, the exposure to compare with; by default the term's.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> days = cq.datasets.make_daily_deaths(600)  # simulated
        >>> model = cq.fqr("np.log(death) ~ f(lags(temp, 4), nonlinear=True)", days)
        >>> surface = model.fit("mean").surfaces["temp"]
        >>> figure = surface.plot("response", exponentiate=True)
        """
        from closefqr.report.plots.surfaces import plot_maps, plot_response

        own = self._surface
        if check_choice(kind, "kind", ("surface", "response")) == "response":
            return plot_response(
                response_picture(own, own.read_one(ref, "ref"), alpha, exponentiate), ax
            )
        if ref is not None:
            raise OptionError("A map is against the term's own reference. Set ref= in f().")
        return plot_maps([[map_picture(own, alpha, exponentiate)]], ax)

    def __repr__(self) -> str:
        q = show_q(self._surface.analysis.record.q)
        return f"<Surface {self.name!r} at q={q}, against {self.ref:g}>"
