"""A simulated county-by-year panel, with weather and shocks that neighbours share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from closefqr._checks import check_flag, check_whole
from closefqr.core.arrays import Array
from closefqr.datasets.crop import HEAT, temperatures
from closefqr.datasets.parts import generator, integrate, summer, weather, wide
from closefqr.datasets.truth import Scalar, Truth, centre_and_scale

DAYS = np.arange(120.0, 301.0)
FIRST_YEAR = 2001
#: The counties lie in a box about the size of the American corn belt.
LATITUDES, LONGITUDES = (37.0, 45.0), (-100.0, -86.0)
KM_PER_DEGREE = 111.2
#: Counties farther apart than this, in km, share none of a shock, or of their weather.
SHOCK_RANGE, WEATHER_RANGE = 200.0, 500.0
#: The share of the noise's variance that is the shared shock.
SHOCK_SHARE = 0.5
_SCALARS = {"Intercept": Scalar(135.0, 5.0), "irrig": Scalar(17.0, -3.0)}


def _rain(precip: Any) -> Array:
    """Return the effect of the season's rain, which is best at 22 inches."""
    return 8.0 * np.exp(-0.5 * ((np.asarray(precip, dtype=float) - 22.0) / 7.0) ** 2)


def _loadings(lat: Array, lon: Array, reach: float) -> Array:
    """Return what turns independent draws into a field of variance 1 that ends at ``reach`` km.

    Each draw belongs to a point of a lattice, and fades out over half that distance.
    """
    shrink = np.cos(np.radians(np.mean(LATITUDES)))
    places = KM_PER_DEGREE * np.column_stack([lat, shrink * lon])
    radius = reach / 2
    lines = [np.arange(km.min() - radius, km.max() + radius, radius / 2) for km in places.T]
    lattice = np.column_stack([km.ravel() for km in np.meshgrid(*lines)])
    weights = np.clip(1 - (cdist(places, lattice) / radius) ** 2, 0.0, None)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _anomalies(rng: np.random.Generator, loadings: Array, n_years: int) -> Array:
    """Return departures from the climate in °F, with a row for each county and year."""
    n_counties, n_draws = loadings.shape
    regional = weather(rng, n_draws * n_years, len(DAYS), memory=6).reshape(n_draws, -1)
    shared = (loadings @ regional).reshape(n_counties * n_years, len(DAYS))
    local = weather(rng, n_counties * n_years, len(DAYS), memory=3)
    return (0.9 * shared + 0.45 * local) * (8.5 - 2.5 * summer(DAYS))


def make_panel(
    n_counties: int = 150, n_years: int = 20, seed: int = 0, *, return_truth: bool = False
) -> Any:
    """Simulate a balanced panel of yields, with coordinates and shocks that neighbours share.

    Heat (``tmax``) lowers the yield from day 190 to day 260, rain has an optimum, and
    irrigation raises the yield and narrows its spread. ``tmin`` has no effect. Each county and
    each year has an effect of its own; warmer counties have better soil, so leaving the effects
    out biases the curve. Half the noise's variance is a yearly shock that reaches 200 km.

    Parameters
    ----------
    n_counties, n_years
        The size of the panel.
    seed
        The same seed gives the same data.
    return_truth
        Whether to return the `Truth` as well.

    Returns
    -------
    pandas.DataFrame or (pandas.DataFrame, Truth)
        ``county``, ``year``, ``lat``, ``lon``, ``yield``, ``irrig`` (a share), ``precip``
        (inches), and daily temperatures in °F, ``tmax_120`` to ``tmax_300`` and ``tmin_120`` to
        ``tmin_300``.

    Examples
    --------
    >>> from closefqr.datasets import make_panel
    >>> data, truth = make_panel(10, 4, return_truth=True)
    >>> len(data), truth.formula
    (40, 'yield ~ irrig + s(precip) + f(tmax) | county + year')
    """
    n_counties = check_whole(n_counties, "n_counties", 1)
    n_years = check_whole(n_years, "n_years", 1)
    n = n_counties * n_years
    rng = generator(seed, 2 * n * len(DAYS))
    county, year = np.divmod(np.arange(n), n_years)
    lat = rng.uniform(*LATITUDES, n_counties).round(3)
    lon = rng.uniform(*LONGITUDES, n_counties).round(3)
    near, regional = _loadings(lat, lon, SHOCK_RANGE), _loadings(lat, lon, WEATHER_RANGE)

    def yearly(loadings: Array) -> Array:
        return (loadings @ rng.standard_normal((loadings.shape[1], n_years))).ravel()

    climate = -1.2 * (lat - np.mean(LATITUDES)) + rng.normal(0.0, 1.0, n_counties)
    warmth, nights = _anomalies(rng, regional, n_years), _anomalies(rng, regional, n_years)
    tmax, tmin = temperatures(DAYS, climate[county, None], warmth, nights)
    usual_irrig = rng.beta(1.5, 2.0, n_counties)[county]
    irrig = np.clip(usual_irrig + 0.1 * yearly(near) + rng.normal(0.0, 0.06, n), 0.0, 1.0)
    precip = 20.0 * np.exp(0.25 * yearly(regional) + rng.normal(0.0, 0.1, n))
    frame = pd.DataFrame(
        {
            "county": county + 1,
            "year": year + FIRST_YEAR,
            "lat": lat[county],
            "lon": lon[county],
            "irrig": irrig.round(3),
            "precip": precip.round(1),
        }
    )

    soil = 1.2 * climate + rng.normal(0.0, 4.0, n_counties)
    progress = 0.4 * (np.arange(n_years) - n_years / 2) + rng.normal(0.0, 3.0, n_years)
    centre, scale = centre_and_scale(frame, _SCALARS)
    signal = centre + _rain(frame["precip"]) + integrate(tmax, DAYS, HEAT)
    signal += soil[county] + progress[year]
    noise = np.sqrt(SHOCK_SHARE) * yearly(near) + np.sqrt(1 - SHOCK_SHARE) * rng.standard_normal(n)
    frame.insert(4, "yield", signal + scale * noise)
    data = pd.concat([frame, wide("tmax", tmax, DAYS), wide("tmin", tmin, DAYS)], axis=1)
    if not check_flag(return_truth, "return_truth"):
        return data
    effects = {
        "county": pd.Series(soil, pd.Index(frame["county"].unique(), name="county")),
        "year": pd.Series(progress, pd.Index(frame["year"].unique(), name="year")),
    }
    formula = "yield ~ irrig + s(precip) + f(tmax) | county + year"
    slopes = {"irrig": _SCALARS["irrig"]}
    return data, Truth(
        formula, {"tmax": HEAT}, slopes, signal, scale, ndtri, {"precip": _rain}, effects
    )
