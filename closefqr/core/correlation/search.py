"""The setting of a working correlation under which the residuals of a fit are most probable."""

from __future__ import annotations

from functools import cache, lru_cache
from itertools import product

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.moments import CrossProducts
from closefqr.core.correlation.working import Setting

#: The factors that are kept. One climb often ends among the same settings as the one before.
KEPT_FACTORS = 16


def _steps(parameters: int) -> list[Setting]:
    """Return the steps to a setting's neighbours, with those along one parameter first."""
    steps = product((1, -1, 0), repeat=parameters)
    return sorted(filter(any, steps), key=np.count_nonzero)


def _moved(setting: Setting, step: Setting) -> Setting:
    return tuple(index + change for index, change in zip(setting, step, strict=True))


class SettingSearch:
    """Climbs the grid of settings. It needs only the sums of products, and not the rows."""

    def __init__(self, moments: CrossProducts) -> None:
        self._moments = moments
        self._factor = lru_cache(KEPT_FACTORS)(moments.factor)

    def likeliest(self, coef: Array, start: Setting) -> Setting:
        """Return the mode of the setting's posterior that is reached from a start."""
        moments, correlation = self._moments, self._moments.correlation
        combination = np.append(-coef, 1.0)
        sums = moments.sums @ combination
        plain_squares = combination @ moments.plain @ combination

        # Unequal weights make a group's mean noisier, which must not pass for a random effect.
        rows = moments.rows * moments.design.effective_n / moments.design.n

        @cache
        def log_posterior(setting: Setting) -> float:
            if not correlation.holds(setting):
                return -np.inf
            solve, log_det = self._factor(setting)
            log_det += moments.rows * np.log(correlation.total_variance(setting))
            squares = max(plain_squares - sums @ solve(sums), moments.least_squares)
            return float(correlation.log_prior(setting) - (log_det + rows * np.log(squares)) / 2)

        setting, before = start, None
        while setting != before:
            before = setting
            for step in _steps(len(setting)):
                while log_posterior(_moved(setting, step)) > log_posterior(setting):
                    setting = _moved(setting, step)
        return setting
