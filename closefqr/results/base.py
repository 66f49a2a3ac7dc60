"""What the results of one quantile and of several have in common."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from closefqr._messages import show_q
from closefqr.errors import OptionError
from closefqr.fitting.findings import Findings
from closefqr.formula.dataset import RowAccount
from closefqr.formula.spec import Specification
from closefqr.report.selection import Patterns
from closefqr.report.tables.document import Summary
from closefqr.results.contrast import contrast
from closefqr.results.display.frames import selection
from closefqr.results.display.plots import PlotKind, band_picture, observed_picture
from closefqr.results.display.surfaces import map_picture
from closefqr.results.quantities.intervals import as_ratios, wants_ratios
from closefqr.results.quantities.view import FitView, Model
from closefqr.storage.archive import write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from closefqr.report.plots.canvas import Panels


def plot_observed(spec: Specification, account: RowAccount, ax: Panels) -> Figure:
    """Draw a sample of the observed curves of each term."""
    from closefqr.report.plots.diagnostics import plot_curves

    if not spec.curves:
        raise OptionError("The model has no curves to plot.")
    pictures = [
        observed_picture(curve, examples, account.measured.get(curve.name))
        for curve, examples in zip(spec.curves, account.examples, strict=True)
    ]
    return plot_curves(pictures, ax)


class Results:
    """The contrasts, the plots and the saving of results."""

    def __init__(self, model: Model, findings: Findings) -> None:
        self.model, self._findings = model, findings
        self._views = [FitView(findings.spec, findings.account, fit) for fit in findings.analyses]

    def __views__(self) -> Sequence[FitView]:
        """Return each quantile's fit as the package's own functions see it."""
        return self._views

    def summary(self) -> Summary:
        """Return the tables that describe the fit."""
        raise NotImplementedError

    @property
    def nobs(self) -> int:
        """The number of observations used.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.nobs
        600
        """
        return len(self._findings.account.index)

    def contrast(
        self,
        change: Any,
        data: Any = None,
        *,
        curves: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """Return the mean over rows of the prediction under a change, less that without it.

        For a quantile this is the mean shift of the rows' conditional quantiles, and not the shift
        of the population's quantile. Absorbed and random effects cancel.

        Parameters
        ----------
        change
            A dict from raw variables and curves to a number to add, a function of their values,
            or a Series to add: along a curve's axis, or by row for a column. It may also be a
            second table, such as a climate projection.
        data
            The rows to change, in any form that `predict` takes but Dask; by default those that
            were fitted, under their weights.
        curves
            Their curves, if these are held apart from the data.
        by
            A column, a list of columns or a value for each row. Each group gets its own mean.
        alpha
            One minus the confidence level.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, its ``se``, and its ``lower`` and ``upper`` limits, in a row for each
            quantile and group.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ irrig + f(tmax)", data).fit()
        >>> bool(res.contrast({"tmax": 2}).loc[0.5, "upper"] < 0)
        True
        """
        return contrast(self._findings, self._views, change, data, curves, by, alpha, exponentiate)

    def plot(
        self,
        ax: Panels = None,
        *,
        alpha: float = 0.05,
        kind: PlotKind = "simultaneous",
        sql: bool = False,
        exponentiate: bool = False,
        labels: Mapping[str, str] | None = None,
    ) -> Figure:
        """Draw each coefficient curve, at each quantile, as `CoefficientCurve.plot` does.

        A nonlinear term is drawn as a map. Without curves, the smooths are drawn; without those,
        the scalar coefficients.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.
        alpha
            One minus the confidence level.
        kind
            A kind of `CoefficientCurve.conf_band`, or ``"cumulative"`` for running totals.
        sql
            Whether to add the smooth fit that has no null regions.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.
        labels
            A dict of the names to show for curves, the response and axes. An axis that the
            data do not name is ``"t"``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> len(res.plot().axes)
        1
        """
        from closefqr.report.plots.coefficients import plot_bands
        from closefqr.report.plots.surfaces import plot_maps

        views = self._views
        pictures = [
            [band_picture(view.curves[name], alpha, kind, sql, exponentiate) for view in views]
            for name in views[0].curves
        ]
        if views[0].surfaces:
            if kind == "cumulative" or sql:
                raise OptionError(
                    "kind='cumulative' and sql=True cannot be used with a nonlinear term."
                )
            maps = [
                [map_picture(view.surfaces[name], alpha, exponentiate) for view in views]
                for name in views[0].surfaces
            ]
            return plot_maps(maps, ax, selection(views[0], None, None, labels), pictures)
        pictures = pictures or [
            [view.smooths[name]._picture(alpha, kind, exponentiate) for view in views]
            for name in views[0].smooths
        ]
        if not pictures:
            return self.plot_params(ax, alpha=alpha, labels=labels, exponentiate=exponentiate)
        return plot_bands(pictures, ax, selection(views[0], None, None, labels))

    def plot_params(
        self,
        ax: Panels = None,
        *,
        alpha: float = 0.05,
        keep: Patterns = None,
        drop: Patterns = None,
        labels: Mapping[str, str] | None = None,
        exponentiate: bool = False,
    ) -> Figure:
        """Draw each scalar coefficient against the quantile, with its intervals.

        A factor of more than twelve coefficients is left out, unless ``keep`` names it.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.
        alpha
            One minus the confidence level.
        keep, drop
            Terms to show, or to leave out: a label, a factor such as ``"C(county)"``, a regular
            expression, or a list of those. Curves stay unless ``keep`` names some of them.
        labels
            A dict of the names to show, by label or by factor.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> len(many.plot_params(drop="Intercept").axes)
        2
        """
        from closefqr.report.plots.quantiles import plot_params

        views = self._views
        chosen = selection(views[0], keep, drop, labels)
        tables = [chosen.collapsed(view.scalar_table(alpha))[0] for view in views]
        if tables[0].empty:
            raise OptionError("There are no scalar terms to plot. Name a large factor in keep=.")
        if ratios := wants_ratios(exponentiate, views[0].spec.response):
            tables = list(map(as_ratios, tables))
        return plot_params(tables, [view.record.q for view in views], ax, alpha, ratios)

    def plot_curves(self, ax: Panels = None) -> Figure:
        """Draw up to 50 of the observed curves of each term, with their median.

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
        >>> figure = res.plot_curves()
        """
        return plot_observed(self._findings.spec, self._findings.account, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results to a file for `closefqr.load`, whole or not at all.

        Any inference not yet used is worked out first. The file holds the fit, each row's
        fitted value, residual and index label, and up to 50 of the observed curves.

        Parameters
        ----------
        path
            The file's name.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     res.save(pathlib.Path(folder, "yield.cfqr"))
        """
        write(path, self._findings.contents())

    def __str__(self) -> str:
        return self.summary().as_text()

    def _facts(self) -> list[tuple[str, str]]:
        records = [analysis.record for analysis in self._findings.analyses]
        return [
            ("formula", self.model.formula or "from arrays"),
            ("q", ", ".join(show_q(record.q) for record in records)),
            ("method", records[0].method),
            ("nobs", str(self.nobs)),
        ]

    def __repr__(self) -> str:
        (_, formula), *facts = self._facts()
        shown = "; ".join(f"{name}={value}" for name, value in facts)
        return f"<{type(self).__name__} {formula}; {shown}>"

    def _repr_html_(self) -> str:
        notes = ["For the estimates, call .summary()."]
        return Summary(type(self).__name__, self._facts(), [], notes).as_html()
