"""Effects planted on real curves, under simulated noise with each kind of dependence.

The curves are read from a folder that is laid out as `planted_designs` describes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from .dependent_designs import KM

Noise = Callable[[np.random.Generator], np.ndarray]
#: Every design has a scalar ``z`` with this coefficient, which is as dependent as its noise.
SLOPE = 1.0
LAGS = 30
#: Each case's multiple of the planted effect, and whether its rows are dependent.
CASES = {
    "none": (0.0, True),
    "faint": (1 / 3, True),
    "effect": (1.0, True),
    "in vain": (1.0, False),
}


def tent(t: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.clip(1 - np.abs(t - centre) / width, 0, None)


@dataclass(frozen=True)
class Design:
    """Curves with their labels, the effect that may be planted on them, noise, and how to fit."""

    curves: pd.DataFrame
    beta: np.ndarray
    labels: dict[str, np.ndarray]
    noise: Noise
    own_noise: Noise
    options: dict[str, Any]
    formula: str = "y ~ z + f(x)"
    model_options: dict[str, Any] = field(default_factory=dict)
    other_curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    trend: np.ndarray | float = 0.0

    def data(self, seed: int, size: float, *, dependent: bool = True) -> pd.DataFrame:
        """Return one sample, with this multiple of the effect."""
        rng = np.random.default_rng([seed, 28])
        noise, z = (self.noise if dependent else self.own_noise)(rng), self.noise(rng)
        z = z / z.std()
        signal = np.trapezoid(self.curves.to_numpy() * self.beta, self.curves.columns)
        y = self.trend + SLOPE * z + size * signal + noise
        return pd.DataFrame({"y": y, "z": z, **self.labels})


def _own(rows: int, scale: float) -> Noise:
    return lambda rng: scale * rng.standard_t(5, rows)


def _shared(groups: np.ndarray, scale: float) -> Noise:
    return lambda rng: scale * rng.normal(size=groups.max() + 1)[groups]


def _sum(*parts: Noise) -> Noise:
    return lambda rng: sum(part(rng) for part in parts)


def _clusters(*names: str) -> dict[str, Any]:
    return {"cov_type": "cluster", "cov_kwds": {"groups": list(names)}}


def _wide(data: pd.DataFrame, name: str) -> pd.DataFrame:
    curves = data.filter(regex=f"^{name}_").reset_index(drop=True)
    return curves.rename(columns=lambda label: float(label.partition("_")[2]))


def _ranks(values: np.ndarray, count: int) -> np.ndarray:
    return np.argsort(np.argsort(values)) * count // len(values)


def _of_seasons(soybeans: pd.DataFrame) -> dict[str, Design]:
    heat, season = _wide(soybeans, "tmax"), soybeans["season"].to_numpy()
    own, irrigation = _own(len(heat), 4), (soybeans["irrig"] - soybeans["irrig"].mean()).to_numpy()
    # Zones run from the coolest counties of each season to the warmest.
    warmth = heat.mean(axis=1)
    zone = _ranks((warmth - warmth.groupby(season).transform("mean")).to_numpy(), 25)
    weights = np.exp(0.6 * np.random.default_rng(0).normal(size=len(heat)))
    seasons = Design(
        heat,
        -0.05 * tent(heat.columns.to_numpy(), 225, 25),
        {"season": season, "zone": zone, "w": weights},
        _sum(own, _shared(season, 4)),
        own,
        _clusters("season"),
    )
    by_zone = (zone - zone.mean()) / zone.std()

    def slopes(on: np.ndarray, scale: float) -> Noise:
        return lambda rng: _shared(season, scale)(rng) * on

    return {
        "seasons": seasons,
        "seasons with slopes": replace(
            seasons, noise=_sum(own, _shared(season, 3), slopes(irrigation, 8))
        ),
        "seasons, weights": replace(seasons, model_options={"weights": "w"}),
        "seasons, two curves": replace(
            seasons,
            formula="y ~ z + f(x) + f(tmin)",
            other_curves={"tmin": _wide(soybeans, "tmin")},
        ),
        "seasons, zones absorbed": replace(seasons, formula="y ~ z + f(x) | zone"),
        "seasons absorbed, with slopes": replace(
            seasons,
            formula="y ~ z + f(x) | season",
            noise=_sum(own, _shared(season, 4), slopes(by_zone, 3)),
        ),
        "seasons by zones": replace(
            seasons,
            noise=_sum(own, _shared(season, 3), _shared(zone, 3)),
            options=_clusters("season", "zone"),
        ),
    }


def _of_patients(tracts: pd.DataFrame) -> Design:
    tract, patient = _wide(tracts, "cca"), pd.factorize(tracts["id"])[0]
    tract.columns = np.arange(tract.shape[1], dtype=float)
    own = _own(len(tract), 4)
    beta = 8 * tent(tract.columns.to_numpy(), 60, 14)
    noise = _sum(own, _shared(patient, 9))
    return Design(tract, beta, {"patient": patient}, noise, own, _clusters("patient"))


def _lagged(series: np.ndarray) -> np.ndarray:
    return sliding_window_view(series, LAGS + 1)[:, ::-1]


def _of_cities(temperature: np.ndarray) -> Design:
    """Each city has a stretch of the weather, an effect, and noise that persists."""
    count, days, lags = 40, 20, np.arange(LAGS + 1.0)
    city = np.repeat(np.arange(count), days)
    stretches = [_lagged(temperature[110 * each :][: days + LAGS]) for each in range(count)]

    def serial(rng: np.random.Generator) -> np.ndarray:
        return lfilter([1], [1, -0.7], rng.normal(size=(count, days))).ravel()

    return Design(
        pd.DataFrame(np.vstack(stretches), columns=lags),
        0.1 * tent(lags, 0, 6),
        {"city": city},
        _sum(serial, _shared(city, 2)),
        _own(len(city), 1),
        _clusters("city"),
        formula="y ~ z + f(x) | city",
    )


def _of_series(temperature: np.ndarray) -> dict[str, Design]:
    past, lags = pd.DataFrame(_lagged(temperature[: 1200 + LAGS])), np.arange(LAGS + 1.0)
    past.columns = lags
    day, beta = np.arange(len(past)), 0.05 * tent(lags, 0, 6)

    def serial(rng: np.random.Generator) -> np.ndarray:
        return lfilter([1], [1, -0.6, -0.25], rng.normal(size=len(past)))

    series = Design(past, beta, {"day": day}, serial, _own(len(past), 1), {"cov_type": "hac"})
    # Ten cities share most of their weather. Each takes the rest from a later year.
    city, period = np.divmod(np.arange(10 * 80), 80)
    years = [_lagged(temperature[365 * year :][: 80 + LAGS]) for year in range(11)]
    weather = pd.DataFrame(0.7 * years[0][period] + 0.4 * np.vstack(years[1:]), columns=lags)

    def by_period(rng: np.random.Generator) -> np.ndarray:
        return 0.7 * lfilter([1], [1, -0.7], rng.normal(size=80))[period]

    own = _own(len(city), 0.8)
    panel = Design(
        weather,
        2 * beta,
        {"city": city, "period": period},
        _sum(own, by_period),
        own,
        {"cov_type": "hac-groupsum", "cov_kwds": {"time": "period"}},
    )
    return {
        "series": series,
        "series with a seasonal trend": replace(
            series, formula="y ~ z + s(day) + f(x)", trend=2 * np.cos(2 * np.pi * day / 365)
        ),
        "cities by periods": panel,
        "cities absorbed, by periods": replace(panel, formula="y ~ z + f(x) | city"),
        "cities absorbed and clustered": _of_cities(temperature),
    }


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance)))


def _of_places(heat: pd.DataFrame) -> dict[str, Design]:
    """Real anomalies are mixed so that near places have much the same weather."""
    rng, count, cutoff = np.random.default_rng(0), 600, 250.0
    km = rng.uniform(0.0, 1200.0, (count, 2))
    distance = cdist(km, km) / cutoff
    smooth, rough = _root(np.exp(-2 * distance**2)), _root(np.exp(-2.5 * distance))
    anomalies = (heat - heat.mean()).to_numpy()
    shared, own_weather = (anomalies[rng.permutation(len(heat))[:count]] for _ in range(2))
    curves = heat.mean().to_numpy() + 0.95 * smooth @ shared + 0.3 * own_weather
    own = _own(count, 4)

    def spatial(root: np.ndarray) -> Noise:
        return _sum(own, lambda rng: 4 * root @ rng.normal(size=count))

    places = Design(
        pd.DataFrame(curves, columns=heat.columns),
        -0.05 * tent(heat.columns.to_numpy(), 225, 25),
        {"lat": km[:, 0] / KM, "lon": km[:, 1] / KM},
        spatial(smooth),
        own,
        {"cov_type": "conley", "cov_kwds": {"lat": "lat", "lon": "lon", "cutoff": cutoff}},
    )
    return {
        "places, smooth field": places,
        "places, rough field": replace(places, noise=spatial(rough)),
    }


@cache
def designs(folder: Path) -> dict[str, Design]:
    """Return every design by its name."""
    soybeans = pd.read_csv(folder / "soybean" / "soybean.csv")
    tracts = pd.read_csv(folder / "dti.csv").dropna(subset="fold")
    return {
        **_of_seasons(soybeans),
        "patients": _of_patients(tracts),
        **_of_series(pd.read_csv(folder / "chicago.csv")["temp"].to_numpy()),
        **_of_places(_wide(soybeans, "tmax")),
    }
