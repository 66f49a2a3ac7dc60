"""The results of a fit at one quantile level."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_flag, check_level
from ..core.arrays import Array
from ..data.table import is_dask
from ..errors import OptionError
from ..inference import bands
from ..storage.contents import Contents
from . import contrasts
from .base import Results, evaluate, predict
from .curve import CoefficientCurve, summed_effect
from .prediction import Prediction
from .record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..model import FunctionalQuantReg
    from ..report.tables import Summary


def linear_predictor(x_centre: Array, y_centre: float, coef: Array, x: Array) -> Array:
    """Return the fitted quantile of rows of the design."""
    return (x - x_centre) @ coef + y_centre


class _Curves(dict[str, CoefficientCurve]):
    def __missing__(self, name: str) -> CoefficientCurve:
        raise KeyError(f"There is no curve {name!r}; the curves are {list(self)}.")


class FunctionalQuantRegResults(Results):
    """A fit at one quantile level, as `FunctionalQuantReg.fit` returns it.

    Attributes
    ----------
    model
        The model that was fitted.
    q, method, cov_type
        As given to ``fit``.
    curves
        A `CoefficientCurve` for each curve term, by label.
    bandwidth
        The kernel's bandwidth h, in the response's units.
    converged
        Whether the solver reached a minimum.
    prsquared
        Koenker and Machado's pseudo R²: the share of the check loss that the terms explain.
    df_model, df_resid
        The effective number of coefficients besides the intercept, and the rows left over.
    """

    def __init__(self, model: FunctionalQuantReg, record: Record) -> None:
        self.model, self._record = model, record
        self.q, self.method, self.cov_type = record.q, record.method, record.cov_type
        self.bandwidth, self.converged = record.bandwidth, record.converged
        self.prsquared, self.df_model = record.prsquared, record.df_model
        self.df_resid = self.nobs - len(record.scalars) - sum(c.edf for c in record.curves)
        in_formula_order = sorted(
            enumerate(model._spec.columns()), key=lambda c: c[1][0].multiplier
        )
        self.curves = _Curves(
            (term.label, CoefficientCurve(term.label, spec, record, which, columns))
            for which, (term, spec, columns) in in_formula_order
        )

    def _by_term(self, values: Array) -> pd.Series:
        return pd.Series(values, self.model.exog_names, dtype=float, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the scalar terms."""
        return self._by_term(self._record.scalars)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._by_term(np.sqrt(self._record.scalar_covariance.diagonal()))

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients divided by their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values: Normal ones, or Student's on one less than the clusters."""
        return self._by_term(bands.two_sided(self.tvalues.to_numpy(), self._record.df))

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted quantile of each row that was used."""
        return pd.Series(self._record.fitted, self.model._ledger.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less its fitted quantile."""
        return pd.Series(self._record.resid, self.model._ledger.index, copy=True)

    @property
    def tuning(self) -> dict[str, Any]:
        """The arguments with which ``model.fit(q, **tuning)`` gives this fit again."""
        record, curves = self._record, self.curves.items()
        tuning: dict[str, Any] = {
            "method": record.method,
            "bandwidth": record.bandwidth,
            "kernel": record.kernel,
            "standardize": record.standardize,
            "smoothing": {name: curve.smoothing for name, curve in curves},
        }
        if record.method == "close":
            sparse = [(name, curve) for name, curve in curves if curve._spec.sparse]
            tuning["support"] = {name: curve.support for name, curve in sparse}
            tuning["edge_weight"] = {name: curve._own.edge_weight for name, curve in sparse}
        return tuning

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the scalar coefficients."""
        names = self.model.exog_names
        return pd.DataFrame(self._record.scalar_covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each scalar coefficient's lower and upper limits, in columns 0 and 1."""
        reach = bands.critical_value(check_level(alpha, "alpha"), self._record.df) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

    def tidy(self, alpha: float = 0.05, *, curves: bool = False) -> pd.DataFrame:
        """Return a row for each scalar term: its estimate, test and interval.

        With ``curves=True``, return instead a row for each active window of each curve:
        its ends, its effect with an interval, and the p-value of the whole curve.
        """
        limits = self.conf_int(alpha)
        if check_flag(curves, "curves"):
            rows = [
                (name, *window, *curve.effect(*window, alpha), curve.pvalue)
                for name, curve in self.curves.items()
                for window in curve.support
            ]
            labels = ["term", "start", "end", "estimate", "se", "lower", "upper", "pvalue"]
            return pd.DataFrame(rows, columns=labels).set_index("term")
        columns = {
            "estimate": self.params,
            "se": self.bse,
            "statistic": self.tvalues,
            "pvalue": self.pvalues,
            "lower": limits[0],
            "upper": limits[1],
        }
        return pd.DataFrame(columns).rename_axis("term")

    def effect(
        self,
        start: Any = None,
        end: Any = None,
        alpha: float = 0.05,
        *,
        curves: Sequence[str] | None = None,
    ) -> pd.Series:
        """Return what one more unit of several curves at once does, throughout a window.

        ``curves`` lists their labels, and is all of them by default. For curves that nearly
        repeat each other, this sum is far better determined than each one's own effect.
        """
        names = list(self.curves) if curves is None else np.atleast_1d(curves).tolist()
        if not names:
            raise OptionError("effect needs at least one curve.")
        chosen = [
            self.curves[check_choice(name, "Each curve", list(self.curves))] for name in names
        ]
        if curves is None and len({curve._spec.name for curve in chosen}) < len(chosen):
            raise OptionError(
                f"The model has interactions: list in curves= which of {names} to add."
            )
        return summed_effect(chosen, start, end, alpha)

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses on the scalar terms, one by one.

        They are text such as ``"irrig = 15"``, a matrix R for ``R @ params = 0``, or a pair
        ``(R, values)``. The result is statsmodels' ``ContrastResults``.
        """
        return contrasts.t_test(self._record, self.model.exog_names, r_matrix)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> Any:
        """Test hypotheses together, as ``"precip = 0, irrig = 0"``: χ², or F with clusters.

        ``scalar`` is statsmodels' argument. The statistic is always a single number.
        """
        if not check_flag(scalar, "scalar"):
            raise OptionError("scalar=False is not offered: the statistic is always a number.")
        return contrasts.wald_test(self._record, self.model.exog_names, r_matrix)

    def predict(self, data: Any = None, curves: Any = None) -> pd.Series:
        """Return the conditional quantile of each row, with the data's index.

        A row with a missing value gets NaN. Without data, the fitted values are returned.
        A Dask data frame gives a lazy Dask series.
        """
        if data is None and curves is None:
            return self.fittedvalues
        record = self._record
        function = partial(linear_predictor, record.x_centre, record.y_centre, record.coef)
        return predict(self.model._spec, data, curves, function, pd.Series(dtype=float))

    def get_prediction(self, data: Any = None, curves: Any = None) -> Prediction:
        """Return predictions whose ``summary_frame()`` has an interval for each quantile."""
        record, own = self._record, self.model._data
        if is_dask(data):
            raise OptionError("get_prediction cannot be used on Dask data. Call .compute() first.")

        def columns(centred: Array) -> Array:
            fits = centred @ np.column_stack([record.coef, record.reference]) + record.y_centre
            return np.column_stack([fits, bands.standard_errors(centred, record.full)])

        if data is not None or curves is not None:
            found = evaluate(self.model._spec, data, curves, lambda x: columns(x - record.x_centre))
            return Prediction(*found, record.df)
        if own is None:
            raise OptionError("A loaded model has no data of its own. Pass data to get_prediction.")
        values = own.design.rows.collect(lambda block: columns(block.x))
        return Prediction(values, self.model._ledger.index, record.df)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the summary, which prints as text and shows as HTML in a notebook."""
        from ..report.summary import summarise

        return summarise(self, alpha)

    def plot(
        self, ax: Any = None, *, alpha: float = 0.05, kind: str = "simultaneous", sql: bool = False
    ) -> Figure:
        """Draw each coefficient curve with its band and its null regions.

        ``ax`` is one axes for each curve, ``kind`` is the band's, and ``sql=True`` adds the
        smooth fit that has no null regions. Without curves, the scalars are drawn.
        """
        from ..report.coefficients import plot_coefficients
        from ..report.levels import plot_params

        if not self.curves:
            return plot_params([self], ax, alpha)
        return plot_coefficients([[curve] for curve in self.curves.values()], ax, alpha, kind, sql)

    def plot_tuning(self, ax: Any = None) -> Figure:
        """Draw the score of each curve's candidates against the share of its domain kept."""
        from ..report.diagnostics import plot_tuning

        return plot_tuning(self, ax)

    def plot_diagnostics(self, ax: Any = None) -> Figure:
        """Draw the share below the fit, and the residuals, against the fitted values."""
        from ..report.diagnostics import plot_diagnostics

        return plot_diagnostics(self, ax)

    def _contents(self) -> Contents:
        return Contents(self.model._spec, self.model._ledger, (self._record,), None)
