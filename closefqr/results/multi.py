"""The results of one model at several quantiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from closefqr._checks import is_number
from closefqr.errors import OptionError
from closefqr.fitting.findings import Findings
from closefqr.fitting.options import SAME_QUANTILE
from closefqr.report.selection import Patterns, TermFilter
from closefqr.report.tables.comparison import summarise_quantiles
from closefqr.report.tables.document import Summary
from closefqr.results.base import Results
from closefqr.results.curve import CoefficientCurve
from closefqr.results.display.frames import diagnosis_table, selection, tidy_table
from closefqr.results.display.plots import heat_picture
from closefqr.results.display.tables import describe, summarise_curve
from closefqr.results.prediction import predict
from closefqr.results.quantities.view import ByName, FitView, Model
from closefqr.results.single import FunctionalQuantRegResults
from closefqr.results.slopes import SlopesTest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from closefqr.report.plots.canvas import Panels


class MultiQuantileResults(Results):
    """Fits at several quantiles. ``results[0.5]`` is one of them.

    Like a dict, it iterates over its quantiles and has ``keys``, ``values`` and ``items``.

    Attributes
    ----------
    model
        The model that was fitted.
    q
        The quantiles, in increasing order.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
    >>> many.q, many[0.9].q
    ([0.1, 0.9], 0.9)
    """

    def __init__(self, model: Model, findings: Findings) -> None:
        super().__init__(model, findings)
        self._fits = {
            float(analysis.record.q): FunctionalQuantRegResults(model, findings.at(position))
            for position, analysis in enumerate(findings.analyses)
        }
        self.q = list(self._fits)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._findings.portable())

    def __getitem__(self, q: float) -> FunctionalQuantRegResults:
        for own, fit in self._fits.items():
            if is_number(q) and abs(own - q) < SAME_QUANTILE:
                return fit
        raise KeyError(f"There is no fit at q={q!r}; the quantiles are {list(self._fits)}.")

    def __iter__(self) -> Iterator[float]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def keys(self) -> list[float]:
        """Return the quantiles.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.keys()
        [0.1, 0.9]
        """
        return list(self._fits)

    def values(self) -> list[FunctionalQuantRegResults]:
        """Return the fits.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> [fit.q for fit in many.values()]
        [0.1, 0.9]
        """
        return list(self._fits.values())

    def items(self) -> list[tuple[float, FunctionalQuantRegResults]]:
        """Return each quantile with its fit.

        Returns
        -------
        list

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> [q == fit.q for q, fit in many.items()]
        [True, True]
        """
        return list(self._fits.items())

    def _side_by_side(
        self, part: Callable[[FunctionalQuantRegResults], pd.Series | pd.DataFrame]
    ) -> pd.DataFrame:
        return pd.concat({q: part(fit) for q, fit in self.items()}, axis=1, names=["q"])

    @property
    def params(self) -> pd.DataFrame:
        """The scalar coefficients, with a column for each quantile.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.params.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.params)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of `params`.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.bse.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The coefficients divided by their standard errors.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.tvalues.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Their two-sided p-values.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.pvalues.shape
        (3, 2)
        """
        return self._side_by_side(lambda fit: fit.pvalues)

    @property
    def resid(self) -> pd.DataFrame:
        """Each fit's own residuals.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.resid.shape
        (600, 2)
        """
        return self._side_by_side(lambda fit: fit.resid)

    @property
    def converged(self) -> bool:
        """Whether every fit converged.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.converged
        True
        """
        return all(fit.converged for fit in self.values())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return an interval for each scalar coefficient at each quantile.

        Parameters
        ----------
        alpha
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            A pair of columns for each quantile.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.conf_int().shape
        (3, 4)
        """
        return self._side_by_side(lambda fit: fit.conf_int(alpha))

    @cached_property
    def _spread_view(self) -> FitView | None:
        findings = self._findings
        if findings.spread is None:
            return None
        return FitView(findings.spec, findings.account, findings.spread, is_spread=True)

    @property
    def spread(self) -> dict[str, CoefficientCurve]:
        """Each curve's effect on the distance between the highest and the lowest quantile.

        It says when a curve raises the risk, beyond moving the outcome. It needs ``joint=True``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> model = cq.fqr("yield ~ precip + irrig + f(tmax)", data)
        >>> model.fit([0.1, 0.5, 0.9], joint=True).spread["tmax"].windows().empty
        True
        """
        if self._spread_view is None:
            raise OptionError("spread needs quantiles that were fitted with joint=True.")
        return ByName((name, CoefficientCurve(c)) for name, c in self._spread_view.curves.items())

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted quantiles of each row that was used, sorted so that they never cross.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.fittedvalues.shape
        (600, 2)
        """
        return self.predict()

    def predict(
        self, data: Any = None, curves: Any = None, *, calibrate: bool = False
    ) -> pd.DataFrame:
        """Return each row's conditional quantiles, sorted so that they never cross.

        Parameters
        ----------
        data, curves, calibrate
            As in `FunctionalQuantRegResults.predict`.

        Returns
        -------
        pandas.DataFrame
            A column for each quantile.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> list(many.predict(data[:5]))
        [0.1, 0.9]
        """
        return predict(self._findings, data, curves, calibrate)

    def get_robustcov_results(self, cov_type: str, **cov_kwds: Any) -> MultiQuantileResults:
        """Return the same estimates under another covariance, without fitting again.

        Parameters
        ----------
        cov_type, **cov_kwds
            As in `FunctionalQuantRegResults.get_robustcov_results`.

        Returns
        -------
        MultiQuantileResults

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.get_robustcov_results("cluster", groups="season")[0.1].cov_type
        'cluster'
        """
        return MultiQuantileResults(self.model, self._findings.under(cov_type, cov_kwds))

    def posterior(self, draws: int | None = None, seed: int | None = None) -> MultiQuantileResults:
        """Return the Bayesian result of the same fit and covariance, without fitting again.

        It averages over the windows of each curve, by reversible-jump MCMC.

        Parameters
        ----------
        draws, seed
            As in `FunctionalQuantReg.fit`; by default those of this result.

        Returns
        -------
        MultiQuantileResults
            What ``method="bayes"`` gives.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.posterior()[0.1].method
        'bayes'
        """
        return MultiQuantileResults(self.model, self._findings.posterior(draws, seed))

    def _stacked(self, table_of: Callable[[FitView], pd.DataFrame]) -> pd.DataFrame:
        tables = {view.record.q: table_of(view) for view in self._views}
        return pd.concat(tables, names=["q"]).reset_index("q")

    def diagnose(self) -> pd.DataFrame:
        """Check what the covariance supposes of the rows, at each quantile.

        Returns
        -------
        pandas.DataFrame
            The tables of `FunctionalQuantRegResults.diagnose`, with the quantile in a column ``q``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.diagnose()["q"].tolist()
        [0.1, 0.9]
        """
        return self._stacked(diagnosis_table)

    def test_equal_slopes(self) -> SlopesTest:
        """Test whether the effects, apart from the intercept, differ between the quantiles.

        Returns
        -------
        SlopesTest
            The test of each term, and of all together.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.test_equal_slopes().df_num
        2
        """
        if not self._findings.slopes:
            raise OptionError(
                "test_equal_slopes needs two quantiles, and a term besides the intercept."
            )
        return SlopesTest(self._findings.slopes, self._findings.spec, self.q)

    def tidy(
        self,
        alpha: float = 0.05,
        *,
        curves: bool | Literal["all"] = False,
        keep: Patterns = None,
        drop: Patterns = None,
        labels: Mapping[str, str] | None = None,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """Return the estimates of all quantiles as one data frame.

        Parameters
        ----------
        alpha, curves, keep, drop, labels, exponentiate
            As in `FunctionalQuantRegResults.tidy`.

        Returns
        -------
        pandas.DataFrame
            Each quantile's table, stacked, with its quantile in a column ``q``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> many.tidy(keep="irrig")["q"].tolist()
        [0.1, 0.9]
        """
        chosen = selection(self._views[0], keep, drop, labels)
        return self._stacked(lambda view: tidy_table(view, alpha, curves, chosen, exponentiate))

    def summary(
        self,
        alpha: float = 0.05,
        *,
        keep: Patterns = None,
        drop: Patterns = None,
        labels: Mapping[str, str] | None = None,
        exponentiate: bool = False,
    ) -> Summary:
        """Return the quantiles side by side, with standard errors and intervals.

        Parameters
        ----------
        alpha, keep, drop, labels, exponentiate
            As in `FunctionalQuantRegResults.summary`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig", data).fit([0.1, 0.9])
        >>> "precip" in many.summary(drop="precip").as_text()
        False
        """
        fits = [describe(view, alpha, exponentiate) for view in self._views]
        chosen, spread = TermFilter.among(fits, keep, drop, labels), []
        if self._spread_view is not None:
            spread = [
                summarise_curve(c, alpha, exponentiate) for c in self._spread_view.curves.values()
            ]
        return summarise_quantiles(list(map(chosen.apply, fits)), chosen.functions(spread), alpha)

    def plot_heatmap(self, ax: Panels = None, *, labels: Mapping[str, str] | None = None) -> Figure:
        """Draw each curve's β(t, q) as a heat map in which exact zeros are grey.

        Parameters
        ----------
        ax
            Matplotlib axes, one for each panel. By default a new figure is made.
        labels
            As in `plot`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> many = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit([0.1, 0.9])
        >>> figure = many.plot_heatmap()
        """
        from closefqr.report.plots.quantiles import plot_heatmap

        views = self._views
        if not views[0].curves:
            raise OptionError("The model has no curves with a linear effect to plot.")
        pictures = [heat_picture([view.curves[name] for view in views]) for name in views[0].curves]
        return plot_heatmap(pictures, self.q, ax, selection(views[0], None, None, labels))
