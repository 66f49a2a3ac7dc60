"""Predicted quantiles with their intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._checks import check_level
from ..core.arrays import Array
from ..inference import bands


class Prediction:
    """Conditional quantiles of new rows, under statsmodels' names.

    Attributes
    ----------
    predicted_mean, se_mean
        The predicted quantile of each row, and its standard error.
    """

    def __init__(self, values: Array, index: pd.Index, df: float) -> None:
        self.predicted_mean, self._reference, self.se_mean = values.T
        self._index, self._df = index, df

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return the limits for each row's quantile (not for a new observation)."""
        multiple = bands.critical_value(check_level(alpha, "alpha"), self._df)
        return np.column_stack(
            bands.hull(self.predicted_mean, self._reference, self.se_mean, multiple)
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``mean`` (the quantile), ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``."""
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        return pd.DataFrame(
            values, self._index, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        )
