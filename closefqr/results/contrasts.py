"""Tests of linear hypotheses on the scalar coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import OptionError
from ..formula.engine import linear_constraints
from ..inference.bands import standard_errors
from .record import Record


def _constraints(hypotheses: Any, labels: Sequence[str]) -> tuple[Array, Array]:
    try:
        matrix, values = linear_constraints(hypotheses, labels)
    except Exception as error:  # formulaic's parser raises several kinds
        reason = str(error).partition("\n")[0]
        raise OptionError(
            f"The hypothesis {repr(hypotheses)[:80]} cannot be read ({reason}). "
            f"The scalar coefficients are {', '.join(labels)}; for a curve, see its pvalue "
            "and effect()."
        ) from None
    if not (matrix.size and matrix.any(axis=1).all() and np.isfinite(matrix).all()):
        raise OptionError("Each hypothesis must involve at least one scalar coefficient.")
    return matrix, values


def t_test(record: Record, labels: Sequence[str], hypotheses: Any) -> Any:
    """Test each hypothesis by itself."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _constraints(hypotheses, labels)
    effect, sd = matrix @ record.scalars, standard_errors(matrix, record.scalar_covariance)
    if np.isfinite(record.df):
        return ContrastResults(effect=effect, t=(effect - values) / sd, sd=sd, df_denom=record.df)
    return ContrastResults(
        effect=effect, statistic=(effect - values) / sd, sd=sd, distribution="norm"
    )


def wald_test(record: Record, labels: Sequence[str], hypotheses: Any) -> Any:
    """Test the hypotheses together."""
    from statsmodels.stats.contrast import ContrastResults

    matrix, values = _constraints(hypotheses, labels)
    size, sd = len(matrix), standard_errors(matrix, record.scalar_covariance)
    scaled, gap = matrix / sd[:, None], (matrix @ record.scalars - values) / sd
    correlation = scaled @ record.scalar_covariance @ scaled.T
    if size > record.df:
        raise OptionError(f"{record.df + 1:.0f} clusters are too few to test {size} hypotheses.")
    if np.linalg.matrix_rank(correlation, tol=1e-12) < size:
        raise OptionError("The hypotheses repeat or contradict each other; remove the extra ones.")
    statistic = float(gap @ np.linalg.solve(correlation, gap))
    if np.isinf(record.df):
        return ContrastResults(
            chi2=statistic,
            df_denom=size,
            statistic=statistic,
            distribution="chi2",
            distargs=(size,),
        )
    spare = record.df - size + 1  # Hotelling's correction for a covariance from few clusters
    return ContrastResults(F=statistic * spare / (record.df * size), df_denom=spare, df_num=size)
