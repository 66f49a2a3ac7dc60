"""Driscoll and Kraay's covariance, for panels whose rows share the shocks of their period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._messages import count
from ...errors import OptionError
from ..dependence import SharedPeriods
from ..series import whole_steps
from .base import RowValues
from .hac import NeweyWest, read_lags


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
