"""The members of a fit's results that concern several curves, its tuning and its checks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import OptionError
from ..report.pictures import ResidualPicture
from .coefficient import window_effect
from .curve import CoefficientCurve
from .picturing import tuning_picture
from .view import FitView
from .windows import window_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.canvas import Panels


class CurveResults:
    """Sums of curves, the tuning, and diagnostic plots."""

    _view: FitView
    curves: dict[str, CoefficientCurve]

    def effect(
        self,
        start: Any = None,
        end: Any = None,
        alpha: float = 0.05,
        *,
        curves: Sequence[str] | None = None,
        exponentiate: bool = False,
    ) -> pd.Series:
        """Return what one more unit of several curves at once does, throughout a window.

        For curves that nearly repeat each other, this sum is far better determined than each
        one's own effect.

        Parameters
        ----------
        start, end
            The window; by default the whole domain.
        alpha
            One minus the confidence level.
        curves
            The labels of the curves; by default all of them.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.Series
            As `CoefficientCurve.effect` returns it.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ irrig + f(tmax) + f(tmin)", data).fit()
        >>> res.effect(213, 243).name
        'tmax + tmin'
        """
        chosen = self._view.curves_to_add(curves, "effect")
        return window_effect(chosen, start, end, alpha, exponentiate)

    def windows(self, curves: Sequence[str] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Return the posterior's sure windows for the sum of curves on one axis.

        The sum of twins, such as daily minima and maxima, is often sure when neither is.

        Parameters
        ----------
        curves
            The labels of the curves; by default all of them.
        level
            The least probability of the sign at every point.

        Returns
        -------
        pandas.DataFrame
            As `CoefficientCurve.windows` returns it.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> res.windows()["sign"].tolist()
        [-1]
        """
        return window_table(self._view.curves_to_add(curves, "windows"), level)

    @property
    def tuning(self) -> dict[str, Any]:
        """The arguments with which ``model.fit(q, **tuning)`` gives these estimates again.

        They leave out the covariance. They also fix the windows, which the new fit's band and
        posterior then take as known: to change the covariance, use ``get_robustcov_results``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> again = res.model.fit(res.q, **res.tuning)
        >>> bool(abs(again.fittedvalues - res.fittedvalues).max() < 1e-5)
        True
        """
        view, record = self._view, self._view.record
        if record.joint:
            raise OptionError(
                "A level of a fit with joint=True has no tuning of its own. Repeat the same call."
            )
        if record.is_bayesian and view.analysis.covariance.name != "robust":
            raise OptionError(
                "A posterior mean follows the covariance, which the tuning leaves out. "
                "Repeat the same call."
            )
        tuning: dict[str, Any] = {
            "method": record.method,
            "bandwidth": record.bandwidth,
            "kernel": record.kernel,
            "standardize": record.standardize,
        }
        if record.effects:
            tuning["debias"] = record.debiased
        if record.debiased:
            tuning["seed"] = record.seed
        if record.is_bayesian:
            given = [n for n, c in view.curves.items() if c.tuning.given and c.spec.sparse]
            support = {name: self.curves[name].support for name in given}
            return tuning | {"draws": record.draws, "seed": record.seed, "support": support}
        tuning["smoothing"] = {name: c.tuning.smoothing for name, c in view.curves.items()}
        sparse = {name: curve for name, curve in view.curves.items() if curve.spec.sparse}
        if record.method == "close":
            tuning["support"] = {name: self.curves[name].support for name in sparse}
            tuning["edge_weight"] = {name: c.tuning.edge_weight for name, c in sparse.items()}
        return tuning

    def plot_tuning(self, ax: Panels = None) -> Figure:
        """Draw the score of each curve's candidates against the share of its domain kept.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> figure = res.plot_tuning()
        """
        from ..report.diagnostics import plot_tuning

        if not self.curves:
            raise OptionError("The model has no curves, so nothing was tuned.")
        if self._view.record.is_bayesian:
            method = self._view.record.method
            raise OptionError(f"plot_tuning shows a selection, and {method=} makes none.")
        return plot_tuning([tuning_picture(curve) for curve in self._view.curves.values()], ax)

    def plot_diagnostics(self, ax: Panels = None) -> Figure:
        """Draw the share below the fit, and the residuals, against the fitted values.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> len(res.plot_diagnostics().axes)
        2
        """
        from ..report.diagnostics import plot_diagnostics

        record, response = self._view.record, self._view.spec.response
        rows = ResidualPicture(response, record.q, *record.rows(), record.weights)
        return plot_diagnostics(rows, ax)
