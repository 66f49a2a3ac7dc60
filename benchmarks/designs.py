"""Simulated designs beyond the paper's. Curves live on [0, 1] with 201 sampling points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

GRID = np.linspace(0.0, 1.0, 201)
#: Curves are drawn and integrated on a grid this many times finer than the one observed.
FINER = 4
_FINE = np.linspace(0.0, 1.0, FINER * (len(GRID) - 1) + 1)

Beta = Callable[[Any], Any]


def bump(start: float, end: float, height: float = 1.0, power: int = 2) -> Beta:
    """Return a sine arch to a power: 1 starts with a kink, and 2 fades in."""

    def beta(t: Any) -> Any:
        phase = np.pi * (t - start) / (end - start)
        return np.where((start < t) & (t < end), height * np.sin(phase) ** power, 0.0)

    return beta


def wiener(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.cumsum(rng.normal(0.0, np.sqrt(_FINE[1]), (n, len(_FINE))), axis=1)


def stationary(memory: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    """Return a maker of Ornstein-Uhlenbeck curves with variance 1 and this range."""

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        carry, shocks = np.exp(-_FINE[1] / memory), rng.standard_normal((n, len(_FINE)))
        shocks[:, 1:] *= np.sqrt(1 - carry**2)
        return lfilter([1.0], [1.0, -carry], shocks, axis=1)

    return draw


def smooth(rng: np.random.Generator, n: int) -> np.ndarray:
    orders = np.arange(30)
    waves = np.cos(np.pi * np.outer(orders, _FINE)) / (1 + (orders[:, None] / 4) ** 2)
    return rng.standard_normal((n, len(orders))) @ waves / 2


def _three_windows(t: Any) -> Any:
    return bump(0.05, 0.25)(t) - bump(0.4, 0.55, 1.5)(t) + bump(0.7, 0.95, 0.8, 1)(t)


#: For each design: the process, β, and the noise's scale and law.
DESIGNS: dict[str, tuple[Any, Beta, float, str]] = {
    "stationary curves": (stationary(0.1), bump(0.3, 0.6, 1.0, 1), 0.05, "normal"),
    "rough curves": (stationary(0.02), bump(0.3, 0.6, 1.0, 1), 0.05, "normal"),
    "smooth curves": (smooth, bump(0.3, 0.6, 1.0, 1), 0.05, "normal"),
    "three windows": (stationary(0.1), _three_windows, 0.05, "normal"),
    "narrow window": (stationary(0.05), bump(0.45, 0.55, 2.0), 0.05, "normal"),
    "window at the end": (stationary(0.1), bump(0.7, 1.3, 1.0, 1), 0.05, "normal"),
    "step": (stationary(0.1), bump(0.3, 0.6, 1.0, 0), 0.05, "normal"),
    "skewed noise": (wiener, bump(0.3, 0.7, 1.0, 1), 0.02, "skewed"),
}


def _response(
    rng: np.random.Generator, curves: Mapping[str, Any], betas: Mapping[str, Beta]
) -> Any:
    n = len(next(iter(curves.values())))
    z = rng.normal(0.0, 0.1, n)
    weights = np.full(len(_FINE), _FINE[1])
    weights[[0, -1]] /= 2
    return z, z + sum(curves[name] @ (weights * beta(_FINE)) for name, beta in betas.items())


def _table(y: Any, z: Any, curves: Mapping[str, Any]) -> dict[str, Any]:
    return {"y": y, "z": z, **{name: x[:, ::FINER] for name, x in curves.items()}}


def one_curve(design: str, seed: int, n: int = 500) -> tuple[dict[str, Any], Beta]:
    """Return data for ``y ~ z + f(x)``, and the true β."""
    (process, beta, scale, law), rng = DESIGNS[design], np.random.default_rng(seed)
    curves = {"x": process(rng, n)}
    z, signal = _response(rng, curves, {"x": beta})
    noise = rng.standard_normal(n) if law == "normal" else rng.exponential(size=n)
    return _table(signal + scale * noise, z, curves), beta


def many_curves(count: int, seed: int, n: int = 500) -> tuple[str, dict[str, Any]]:
    """Return a formula and data with Wiener curves, of which ``x0`` and ``x1`` matter."""
    rng = np.random.default_rng(seed)
    curves = {f"x{i}": wiener(rng, n) for i in range(count)}
    betas = {"x0": bump(0.2, 0.6, 1.0, 1), "x1": bump(0.5, 0.9, -1.0)}
    z, signal = _response(rng, curves, dict(list(betas.items())[:count]))
    formula = "y ~ z + " + " + ".join(f"f({name})" for name in curves)
    return formula, _table(signal + rng.normal(0.0, 0.05, n), z, curves)


def clustered(clusters: int, size: int, seed: int) -> tuple[dict[str, Any], Beta]:
    """Return data for ``y ~ z + f(x)`` in groups ``g`` that share half of every variance."""
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(clusters), size)

    def mixed(draw: Callable[[int], Any]) -> Any:
        return (draw(clusters)[groups] + draw(len(groups))) / np.sqrt(2)

    curves, beta = {"x": mixed(lambda n: wiener(rng, n))}, bump(0.3, 0.7, 1.0, 1)
    z, integral = _response(rng, curves, {"x": beta})
    shared = 0.1 * mixed(rng.standard_normal)
    y = integral - z + shared + 0.03 * mixed(rng.standard_normal)
    return {**_table(y, shared, curves), "g": pd.Series(groups)}, beta
