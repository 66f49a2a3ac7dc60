"""Driscoll and Kraay's covariance, for panels whose rows are correlated within a period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from closefqr._messages import count
from closefqr.core.correlation.dependence import SharedPeriods
from closefqr.errors import OptionError
from closefqr.inference.covariances.bartlett import whole_steps
from closefqr.inference.covariances.base import RowValues
from closefqr.inference.covariances.hac import NeweyWest, read_lags


class DriscollKraay(NeweyWest):
    """Newey and West's covariance of the sums over each period's rows."""

    name = "hac-groupsum"

    @classmethod
    def read(cls, keywords: Mapping[str, Any], values: RowValues) -> DriscollKraay:
        if "time" not in keywords:
            raise OptionError(
                "cov_type='hac-groupsum' needs cov_kwds={'time': a column's name or array}."
            )
        steps = whole_steps(values.times(keywords["time"], "time"))
        return cls(read_lags(keywords, steps, cls.name))

    @property
    def label(self) -> str:
        periods, maxlags = len(self.weights.periods), self.weights.maxlags
        return f"{self.name} ({count(periods, 'period')}, {count(maxlags, 'lag')})"

    @property
    def dependence(self) -> SharedPeriods:
        return SharedPeriods(self.weights.steps, self.weights.maxlags)
