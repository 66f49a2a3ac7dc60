"""Tests of linear hypotheses on the scalar coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from closefqr.core.arrays import Array
from closefqr.errors import OptionError
from closefqr.formula.hypotheses import linear_constraints
from closefqr.inference.bands import standard_errors
from closefqr.results.quantities.intervals import tail_probability
from closefqr.results.quantities.view import FitView

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults

#: Hypotheses whose correlation matrix has an eigenvalue below this repeat each other.
REPEATED = 1e-12


def _constraints(hypotheses: Any, labels: Sequence[str]) -> tuple[Array, Array]:
    try:
        matrix, values = linear_constraints(hypotheses, labels)
    except (TypeError, ValueError, LookupError) as error:
        reason = str(error).partition("\n")[0]
        raise OptionError(
            f"The hypothesis {repr(hypotheses)[:80]} cannot be read ({reason}). "
            f"The scalar coefficients are {', '.join(labels)}; for a curve, see its pvalue "
            "and effect()."
        ) from None
    if not (matrix.size and matrix.any(axis=1).all()):
        raise OptionError("Each hypothesis must involve at least one scalar coefficient.")
    return matrix, values


def _degrees_of_freedom(view: FitView) -> float:
    """The posterior's standard deviations already allow for few clusters."""
    return view.analysis.uncertainty.df if view.scalar_draws is None else np.inf


def t_test(view: FitView, hypotheses: Any) -> ContrastResults:
    """Test each hypothesis by itself."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _constraints(hypotheses, view.spec.scalar_labels)
    effect, sd = matrix @ view.record.scalars, standard_errors(matrix, view.scalar_covariance)
    statistic, df = (effect - values) / sd, _degrees_of_freedom(view)
    if np.isfinite(df):
        return ContrastResults(effect=effect, t=statistic, sd=sd, df_denom=df)
    test = ContrastResults(effect=effect, statistic=statistic, sd=sd, distribution="norm")
    if view.scalar_draws is not None:
        test.pvalue = np.squeeze(tail_probability(view.scalar_draws @ matrix.T - values))
    return test


def wald_test(view: FitView, hypotheses: Any) -> ContrastResults:
    """Test the hypotheses together."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _constraints(hypotheses, view.spec.scalar_labels)
    scalars, covariance, df = view.record.scalars, view.scalar_covariance, _degrees_of_freedom(view)
    size, sd = len(matrix), standard_errors(matrix, covariance)
    scaled, gap = matrix / sd[:, None], (matrix @ scalars - values) / sd
    correlation = scaled @ covariance @ scaled.T
    if size > df:
        raise OptionError(f"{df + 1:.0f} clusters are too few to test {size} hypotheses.")
    if np.linalg.matrix_rank(correlation, tol=REPEATED) < size:
        raise OptionError("The hypotheses repeat or contradict each other; remove the extra ones.")
    statistic = float(gap @ np.linalg.solve(correlation, gap))
    if np.isinf(df):
        return ContrastResults(
            chi2=statistic,
            df_denom=size,
            statistic=statistic,
            distribution="chi2",
            distargs=(size,),
        )
    spare = df - size + 1  # Hotelling's correction for a covariance from few clusters
    return ContrastResults(F=statistic * spare / (df * size), df_denom=spare, df_num=size)
