"""The results of a fit at one quantile level."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from ..report.selection import Patterns, Selection
from ..report.summary import summarise
from ..report.tables import Summary
from .base import Results
from .curve import CoefficientCurve
from .curves import CurveResults
from .describing import describe
from .findings import Findings
from .frames import diagnosis_table, selection, tidy_table
from .prediction import Prediction, get_prediction, predict
from .scalars import ScalarResults
from .smooth import SmoothTerm
from .view import ByName, Model


class FunctionalQuantRegResults(ScalarResults, CurveResults, Results):
    """A fit at one quantile level, as `FunctionalQuantReg.fit` returns it.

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
    smooths
        A callable smooth for each ``s()`` term, by its variable.
    bandwidth
        The kernel's bandwidth h, in the response's units.
    converged
        Whether the solver reached a minimum.
    prsquared
        Koenker and Machado's pseudo R²: the share of the check loss that the terms explain.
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
        (self._view,) = findings.views
        view, record = self._view, self._view.record
        self.q, self.method, self.cov_type = record.q, record.method, view.analysis.covariance.name
        self.bandwidth, self.converged = record.bandwidth, record.converged
        self.prsquared, self.df_model = record.prsquared, record.df_model
        self.df_resid = record.df_resid
        if self.df_resid is None:  # files of version 1 do not hold it
            self.df_resid = self.nobs - len(record.scalars) - sum(t.edf for t in record.terms)
        self.curves: dict[str, CoefficientCurve] = ByName(
            (name, CoefficientCurve(curve)) for name, curve in view.curves.items()
        )
        self.smooths: dict[str, SmoothTerm] = ByName(view.smooths)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._findings.portable())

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
            of ``method="bayes"``, which is the posterior's mean.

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
            Whether to shift the predictions by left-out residuals, so that a share q of new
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
            the curve's ``inclusion``.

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
        return summarise(Selection.among([fit], keep, drop, labels).apply(fit), alpha)
