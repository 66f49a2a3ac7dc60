"""The results of a fit at one quantile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from closefqr._checks import check_flag
from closefqr.errors import OptionError
from closefqr.fitting.findings import Findings
from closefqr.report.plots.pictures import ResidualPicture
from closefqr.report.selection import Patterns, TermFilter
from closefqr.report.tables.document import Summary
from closefqr.report.tables.summary import summarise
from closefqr.results.base import Results
from closefqr.results.curve import CoefficientCurve
from closefqr.results.display.frames import diagnosis_table, selection, tidy_table
from closefqr.results.display.plots import tuning_picture
from closefqr.results.display.tables import describe
from closefqr.results.prediction import Prediction, get_prediction, predict
from closefqr.results.quantities import hypotheses
from closefqr.results.quantities.coefficient import window_effect
from closefqr.results.quantities.view import ByName, Model
from closefqr.results.quantities.windows import window_table
from closefqr.results.smooth import SmoothTerm
from closefqr.results.surface import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.stats.contrast import ContrastResults

    from closefqr.report.plots.canvas import Panels


class FunctionalQuantRegResults(Results):
    """A fit of one quantile or of the mean, as `FunctionalQuantReg.fit` returns it.

    Every number that it prints comes from the estimator that ``method`` names. Standard errors
    are worked out when they are first used.

    Attributes
    ----------
    model
        The model that was fitted.
    q, method, cov_type
        As given to ``fit``.
    curves
        A `CoefficientCurve` for each curve term, by label.
    surfaces
        A `Surface` for each term with ``nonlinear=True``, by label.
    smooths
        A callable smooth for each ``s()`` term, by its variable.
    bandwidth
        The kernel's bandwidth h, in the response's units; NaN for the mean.
    converged
        Whether the solver reached a minimum.
    prsquared
        Koenker and Machado's pseudo R²: the share of the check loss that the terms explain.
        For the mean it is the ordinary R².
    df_model, df_resid
        The effective number of coefficients besides the intercept, and the rows left over.

    Examples
    --------
    >>> import closefqr as cq
    >>> data = cq.datasets.make_crop_yield()  # simulated
    >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
    >>> res.q, list(res.curves)
    (0.5, ['tmax'])
    """

    def __init__(self, model: Model, findings: Findings) -> None:
        super().__init__(model, findings)
        (self._view,) = self._views
        view, record = self._view, self._view.record
        self.q, self.method, self.cov_type = record.q, record.method, view.analysis.covariance.name
        self.bandwidth, self.converged = record.bandwidth, record.converged
        self.prsquared, self.df_model = record.prsquared, record.df_model
        self.df_resid = record.df_resid
        self.curves: dict[str, CoefficientCurve] = ByName(
            (name, CoefficientCurve(curve)) for name, curve in view.curves.items()
        )
        self.surfaces: dict[str, Surface] = ByName(
            (name, Surface(surface)) for name, surface in view.surfaces.items()
        )
        self.smooths: dict[str, SmoothTerm] = ByName(view.smooths)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._findings.portable())

    def _column(self, name: str) -> pd.Series:
        return self._view.scalar_table()[name].rename(None)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the scalar terms.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> list(res.params.index)
        ['Intercept', 'precip', 'irrig']
        """
        return self._view.by_term(self._view.record.scalars)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`, or their posterior standard deviations.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> bool(res.bse["irrig"] < 2)
        True
        """
        return self._column("se")

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients divided by their standard errors.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> bool(res.tvalues["irrig"] > 2)
        True
        """
        return self._column("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values: Normal ones, or from a t distribution if the rows are dependent.

        For a Bayesian result, each is the least alpha whose credible interval excludes zero.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> bool(res.pvalues["irrig"] < 0.001)
        True
        """
        return self._column("pvalue")

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the scalar coefficients.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.cov_params().shape
        (3, 3)
        """
        names = self._view.spec.scalar_labels
        return pd.DataFrame(self._view.scalar_covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return an interval for each scalar coefficient.

        Parameters
        ----------
        alpha
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            The lower and upper limits, in columns 0 and 1.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> lower, upper = res.conf_int().loc["irrig"]
        >>> lower < 17 < upper
        True
        """
        return self._view.scalar_table(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses on the scalar terms, one by one.

        Parameters
        ----------
        r_matrix
            Text such as ``"irrig = 15"``, a matrix R for ``R @ params = 0``, or a pair
            ``(R, values)``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> bool(res.t_test("irrig = 17").pvalue > 0.05)
        True
        """
        return hypotheses.t_test(self._view, r_matrix)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> ContrastResults:
        """Test linear hypotheses together: by χ², or by F if the rows are dependent.

        Parameters
        ----------
        r_matrix
            As in `t_test`, such as ``"precip = irrig = 0"``.
        scalar
            statsmodels' argument. The statistic is always a single number.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> bool(res.wald_test("precip = 0, irrig = 0").pvalue < 0.001)
        True
        """
        if not check_flag(scalar, "scalar"):
            raise OptionError("scalar=False is not offered: the statistic is always a number.")
        return hypotheses.wald_test(self._view, r_matrix)

    def _effects(self, kind: Literal["absorbed", "random"]) -> dict[str, pd.Series]:
        pairs = zip(self._view.spec.effects, self._view.record.effects, strict=True)
        return {
            factor.label: pd.Series(effects.values, factor.levels, name=factor.label, copy=True)
            for factor, effects in pairs
            if factor.kind == kind
        }

    def fixef(self) -> dict[str, pd.Series]:
        """Return the absorbed effects. The first factor's carry the intercept.

        Returns
        -------
        dict of pandas.Series
            For each factor after ``|``, the effect of each of its levels.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> len(cq.fqr("yield ~ irrig | season", data).fit().fixef()["season"])
        40
        """
        return self._effects("absorbed")

    def ranef(self) -> dict[str, pd.Series]:
        """Return the random effects of the ``re()`` terms.

        Returns
        -------
        dict of pandas.Series
            For each factor, the intercept of each of its levels.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> len(cq.fqr("yield ~ irrig + re(season)", data).fit().ranef()["season"])
        40
        """
        return self._effects("random")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted quantile of each row that was used.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.fittedvalues.index.equals(data.index)
        True
        """
        return self._view.by_row(self._view.record.rows()[0])

    @property
    def resid(self) -> pd.Series:
        """The response less its fitted quantile.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> float((res.resid < 0).mean())
        0.5
        """
        return self._view.by_row(self._view.record.rows()[1])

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

        For collinear curves, this sum is far better determined than each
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

        The sum of collinear curves, such as daily minima and maxima, is often sure when neither is.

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
                "With joint=True a quantile has no tuning of its own. Repeat the same call."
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
        if record.q == "mean":
            del tuning["bandwidth"], tuning["kernel"]
        elif record.effects:
            tuning["debias"] = record.debiased
        if record.debiased:
            tuning["seed"] = record.seed
        if record.is_bayesian:
            given = [n for n, c in view.curves.items() if c.tuning.given and c.spec.sparse]
            support = {name: self.curves[name].support for name in given}
            return tuning | {"draws": record.draws, "seed": record.seed, "support": support}
        tuning["smoothing"] = {name: c.tuning.smoothing for name, c in view.curves.items()}
        if record.correlation is not None:  # without the covariance they would be tuned otherwise
            of_smooths = record.terms[len(view.curves) :]
            for name, term in zip(view.smooths, of_smooths, strict=True):
                tuning["smoothing"][f"s({name})"] = term.smoothing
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
        from closefqr.report.plots.diagnostics import plot_tuning

        if not self.curves:
            raise OptionError("The model has no curves with a linear effect, so nothing was tuned.")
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
        from closefqr.report.plots.diagnostics import plot_diagnostics

        record, response = self._view.record, self._view.spec.response
        rows = ResidualPicture(response, record.q, *record.rows(), record.weights)
        return plot_diagnostics(rows, ax)

    def get_robustcov_results(self, cov_type: str, **cov_kwds: Any) -> FunctionalQuantRegResults:
        """Return the same estimates under another covariance, without fitting again.

        Parameters
        ----------
        cov_type
            As in `FunctionalQuantReg.fit`.
        **cov_kwds
            The keywords of that covariance.

        Returns
        -------
        FunctionalQuantRegResults
            Its errors, tests, bands and posterior follow the new covariance. So does the estimate
            of ``method="bayes"``, which is the posterior's mean. The windows and the smoothing
            stay as they were chosen: to choose them under the new covariance, pass it to ``fit``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> res.get_robustcov_results("cluster", groups="season").params.equals(res.params)
        True
        """
        return FunctionalQuantRegResults(self.model, self._findings.under(cov_type, cov_kwds))

    def posterior(
        self, draws: int | None = None, seed: int | None = None
    ) -> FunctionalQuantRegResults:
        """Return the Bayesian result of the same fit and covariance, without fitting again.

        It averages over the windows of each curve, by reversible-jump MCMC.

        Parameters
        ----------
        draws, seed
            As in `FunctionalQuantReg.fit`; by default those of this result.

        Returns
        -------
        FunctionalQuantRegResults
            What ``method="bayes"`` gives.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> post = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit().posterior()
        >>> post.method, post.curves["tmax"].inclusion > 0.99
        ('bayes', True)
        """
        return FunctionalQuantRegResults(self.model, self._findings.posterior(draws, seed))

    def diagnose(self) -> pd.DataFrame:
        """Check what the covariance supposes of the rows.

        Rows that were taken as independent are checked for serial correlation and for undeclared
        clusters. With eight or more one-way clusters, each curve's effect between them is
        compared with its effect within them.

        Returns
        -------
        pandas.DataFrame
            A row for each check that applies: its ``statistic`` and ``pvalue``, whether it is
            ``flagged``, and ``advice``. For clusters it has the window and both effects too.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> res.diagnose()["flagged"].to_dict()
        {'serial correlation': False, 'undeclared clusters': False}
        """
        return diagnosis_table(self._view)

    def predict(
        self, data: Any = None, curves: Any = None, *, calibrate: bool = False
    ) -> pd.Series:
        """Return the conditional quantile of each row.

        Parameters
        ----------
        data
            New rows, in any form that `fqr` takes; by default the rows that were fitted.
        curves
            Their curves, if these are held apart from the data.
        calibrate
            Whether to shift the predictions by leave-one-out residuals, so that a share q of new
            rows falls below them. It matters in small samples.

        Returns
        -------
        pandas.Series
            With the data's index, and NaN where an input is missing. A Dask data frame gives
            a lazy Dask series.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> len(res.predict(data[:5]))
        5
        """
        return predict(self._findings, data, curves, calibrate)

    def get_prediction(self, data: Any = None, curves: Any = None) -> Prediction:
        """Return predictions with an interval for each row's quantile.

        Parameters
        ----------
        data
            New rows, in any form that `fqr` takes; by default the rows that were fitted.
        curves
            Their curves, if these are held apart from the data.

        Returns
        -------
        Prediction
            It has statsmodels' ``predicted_mean``, ``se_mean``, ``conf_int`` and
            ``summary_frame``.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> list(res.get_prediction(data[:5]).summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        return get_prediction(self._findings, data, curves)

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
        """Return the estimates as a data frame, at full precision.

        Parameters
        ----------
        alpha
            One minus the confidence level.
        curves
            In place of the scalars, ``"all"`` returns the summary's rows for each curve: its total
            and then its windows. ``True`` returns the windows of `CoefficientCurve.support`.
        keep, drop
            Terms to show, or to leave out: a label, a factor such as ``"C(county)"``, a regular
            expression, or a list of those. Curves stay unless ``keep`` names some of them.
        labels
            A dict of the names to show, by label or by factor.
        exponentiate
            Whether to give ratios, for a response that is a natural logarithm.

        Returns
        -------
        pandas.DataFrame
            For a scalar: its estimate, test and interval. For a window: its ends, its effect
            with an interval, and the ``pvalue`` of the whole curve. ``"all"`` adds each row's
            ``kind``, and its own ``statistic`` and ``effect_pvalue``, or for a Bayesian result
            the curve's ``inclusion``. A nonlinear term has a row for each of its `Surface.regions`.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig", data).fit()
        >>> list(res.tidy(drop="Intercept", labels={"irrig": "Irrigated share"}).index)
        ['precip', 'Irrigated share']
        """
        chosen = selection(self._view, keep, drop, labels)
        return tidy_table(self._view, alpha, curves, chosen, exponentiate)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        keep: Patterns = None,
        drop: Patterns = None,
        labels: Mapping[str, str] | None = None,
        exponentiate: bool = False,
    ) -> Summary:
        """Return the summary: the scalars, and each curve's total effect and windows.

        Parameters
        ----------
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
        Summary
            It prints as text, shows as HTML in a notebook, and exports to LaTeX and CSV.

        Examples
        --------
        >>> import closefqr as cq
        >>> data = cq.datasets.make_crop_yield()  # simulated
        >>> res = cq.fqr("yield ~ precip + irrig + f(tmax)", data).fit()
        >>> "f(tmax)   p < 0.001" in res.summary().as_text()
        True
        """
        fit = describe(self._view, alpha, exponentiate)
        return summarise(TermFilter.among([fit], keep, drop, labels).apply(fit), alpha)
