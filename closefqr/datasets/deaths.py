"""A simulated daily series of deaths, which cold and heat both raise."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from closefqr._checks import check_flag, check_whole
from closefqr.core.arrays import Array
from closefqr.datasets.parts import bump, generator, summer, weather
from closefqr.datasets.truth import Scalar, Truth, centre_and_scale
from closefqr.errors import OptionError

FIRST_DAY = pd.Timestamp("2010-01-01")
#: Two centuries, after which pandas' finest dates end.
MAX_DAYS = 73_000
#: The lags in the true formula. The effects end well before the last.
LAGS = 21
#: Degrees below and above these, in °C, do harm.
COLD_BELOW, HEAT_ABOVE = 5, 23
#: The correlation of one day's noise with the next day's.
NOISE_CORRELATION = 0.5
_SCALARS = {"Intercept": Scalar(4.7, 0.05), "weekend": Scalar(-0.02)}
_FORMULA = (
    "np.log(death) ~ weekend + s(date)"
    f" + f(np.maximum({COLD_BELOW} - lags(temp, {LAGS}, time=date), 0), name='cold')"
    f" + f(np.maximum(lags(temp, {LAGS}, time=date) - {HEAT_ABOVE}, 0), name='heat')"
)


def _cold(lag: Any) -> Array:
    """Return the effect of a degree of cold, which builds up and fades over lags 1 to 11."""
    return bump(6.0, 12.0, 0.002, lag)


def _heat(lag: Any) -> Array:
    """Return the effect of a degree of heat, which strikes at once and is over after lag 2."""
    return 0.018 * np.clip(1 - np.asarray(lag, dtype=float) / 3, 0.0, None)


def _baseline(dates: Any) -> Array:
    """Return what the season and a slow decline add to the logarithm of deaths."""
    days = ((pd.DatetimeIndex(dates) - FIRST_DAY) / pd.Timedelta(days=1)).to_numpy()
    return -0.04 * np.cos(2 * np.pi * (days - 200) / 365.25) + 0.2 * np.expm1(-days / 7000)


def make_daily_deaths(n_days: int = 3652, seed: int = 0, *, return_truth: bool = False) -> Any:
    """Simulate a city's daily deaths and temperature, with one row for each day.

    Each degree above 23 °C raises the logarithm of deaths at lags 0 to 2, and each degree below
    5 °C at lags 1 to 11. There is also a season, a slow decline and a dip at weekends. One day's
    noise has a correlation of 0.5 with the next day's.

    Parameters
    ----------
    n_days
        The number of days, from 1 January 2010.
    seed
        The same seed gives the same data.
    return_truth
        Whether to return the `Truth` as well. Its curves are ``cold`` and ``heat``, by lag.

    Returns
    -------
    pandas.DataFrame or (pandas.DataFrame, Truth)
        ``date``, ``death``, ``temp`` (the daily mean in °C), ``dow`` (the weekday's name) and
        ``weekend`` (1 or 0).

    Examples
    --------
    >>> from closefqr.datasets import make_daily_deaths
    >>> data, truth = make_daily_deaths(365, return_truth=True)
    >>> truth.curves["heat"]([0, 1, 2, 3]).round(3).tolist()
    [0.018, 0.012, 0.006, 0.0]
    """
    if check_whole(n_days, "n_days", 1) > MAX_DAYS:
        raise OptionError(f"n_days must be at most {MAX_DAYS:,}; got {n_days:,}.")
    rng = generator(seed, n_days)
    # The first days have a history too, which the data do not show.
    dates = pd.date_range(FIRST_DAY - pd.Timedelta(days=LAGS), periods=n_days + LAGS)
    season = summer(dates.day_of_year.to_numpy())
    anomaly = weather(rng, 1, len(dates), memory=3)[0]
    temp = np.round(11 + 13 * season + (4.5 - season) * anomaly, 1)
    dates, lags = dates[LAGS:], np.arange(LAGS + 1)
    frame = pd.DataFrame(
        {
            "date": dates,
            "temp": temp[LAGS:],
            "dow": dates.day_name(),
            "weekend": (dates.day_of_week >= 5).astype(int),
        }
    )
    centre, scale = centre_and_scale(frame, _SCALARS)
    signal = centre + _baseline(dates)
    signal += np.convolve(np.maximum(COLD_BELOW - temp, 0), _cold(lags), "valid")
    signal += np.convolve(np.maximum(temp - HEAT_ABOVE, 0), _heat(lags), "valid")
    noise = weather(rng, 1, n_days, memory=-1 / np.log(NOISE_CORRELATION))[0]
    frame.insert(1, "death", np.round(np.exp(signal + scale * noise)).astype(int))
    if not check_flag(return_truth, "return_truth"):
        return frame
    curves, slopes = {"cold": _cold, "heat": _heat}, {"weekend": _SCALARS["weekend"]}
    return frame, Truth(_FORMULA, dict(curves), slopes, signal, scale, ndtri, {"date": _baseline})
