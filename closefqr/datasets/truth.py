"""The known model behind simulated data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_level
from closefqr.core.arrays import Array

Function = Callable[[Any], Array]


@dataclass(frozen=True)
class Scalar:
    """A scalar's part in the centre of the response, and in the scale of its noise."""

    centre: float
    spread: float = 0.0


@dataclass(frozen=True, repr=False)
class Truth:
    """The model behind simulated data, which ``return_truth=True`` adds.

    Attributes
    ----------
    formula
        The formula of the true model.
    curves
        Each true coefficient curve as a function of t. They are the same at every quantile.
    smooths
        Each true smooth, up to a constant, as a function of its column.
    effects
        The true effect of each level of a panel's factors, up to a constant, at the median.

    Examples
    --------
    >>> from closefqr.datasets import make_wiener
    >>> data, truth = make_wiener(50, return_truth=True)
    >>> truth.formula
    'y ~ z1 + z2 + f(x)'
    >>> truth.curves["x"]([0.25, 0.75]).tolist()
    [1.0, 0.0]
    """

    formula: str
    curves: dict[str, Function]
    _scalars: Mapping[str, Scalar]
    _signal: Array
    _scale: Array
    _noise: Function
    smooths: dict[str, Function] = field(default_factory=dict)
    effects: dict[str, pd.Series] = field(default_factory=dict)

    def params(self, q: float = 0.5) -> pd.Series:
        """Return the true scalar coefficients.

        Parameters
        ----------
        q
            The quantile.

        Returns
        -------
        pandas.Series
            The coefficients by name.

        Examples
        --------
        >>> from closefqr.datasets import make_crop_yield
        >>> data, truth = make_crop_yield(30, return_truth=True)
        >>> float(truth.params(0.1)["irrig"].round(1))
        20.8
        """
        noise = self._noise(check_level(q, "q"))
        values = {name: own.centre + own.spread * noise for name, own in self._scalars.items()}
        return pd.Series(values, dtype=float)

    def quantile(self, q: float = 0.5) -> Array:
        """Return each row's true conditional quantile.

        Parameters
        ----------
        q
            The quantile.

        Returns
        -------
        numpy.ndarray
            One value for each row, on the scale of the formula's response.

        Examples
        --------
        >>> from closefqr.datasets import make_wiener
        >>> data, truth = make_wiener(2000, n_points=11, return_truth=True)
        >>> float((data["y"] < truth.quantile(0.9)).mean().round(1))
        0.9
        """
        return self._signal + self._scale * self._noise(check_level(q, "q"))

    def __repr__(self) -> str:
        return f"<Truth of simulated data: {self.formula}>"


def centre_and_scale(frame: pd.DataFrame, scalars: Mapping[str, Scalar]) -> tuple[Array, Array]:
    """Return the scalars' part in each row's centre, and the scale of its noise."""
    x = frame.assign(Intercept=1.0)[list(scalars)].to_numpy(dtype=float)
    centres = np.array([own.centre for own in scalars.values()])
    spreads = np.array([own.spread for own in scalars.values()])
    return x @ centres, x @ spreads


def independent_rows(
    response: str,
    frame: pd.DataFrame,
    scalars: Mapping[str, Scalar],
    curves: Mapping[str, Function],
    integrals: Array,
    noise: Function,
    rng: np.random.Generator,
) -> tuple[Array, Truth]:
    """Draw a response whose noise has the quantile function ``noise``."""
    centre, scale = centre_and_scale(frame, scalars)
    terms = [name for name in scalars if name != "Intercept"] + [f"f({name})" for name in curves]
    signal = centre + integrals
    truth = Truth(f"{response} ~ {' + '.join(terms)}", dict(curves), scalars, signal, scale, noise)
    return signal + scale * noise(rng.random(len(frame))), truth
