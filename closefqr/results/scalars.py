"""The members of a fit's results that concern its scalar coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from .._checks import check_flag
from ..errors import OptionError
from . import contrasts
from .view import FitView

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class ScalarResults:
    """Estimates and tests of the scalar terms, under statsmodels' names."""

    _view: FitView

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
        return contrasts.t_test(self._view, r_matrix)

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
        return contrasts.wald_test(self._view, r_matrix)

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
        """Return the shrunken intercepts of the ``re()`` terms.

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
