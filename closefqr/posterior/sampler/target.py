"""The posterior of the windows, laid out as the arrays that the compiled sampler takes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from threading import Lock

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.core.design import SLIGHT_RV
from closefqr.posterior import prior
from closefqr.posterior.axis import Lattice
from closefqr.posterior.likelihood.correlation import Setting
from closefqr.posterior.likelihood.gaussian import Likelihood
from closefqr.posterior.sampler import moves
from closefqr.posterior.sampler.records import CURVE, Model

#: Keeps two chains from working out the same setting at once.
_LOCK = Lock()


def _padded(arrays: Sequence[Array]) -> Array:
    """Stack arrays of one number of dimensions, with zeros where some are smaller."""
    stacked = np.zeros(
        (len(arrays), *np.max([own.shape for own in arrays], axis=0)), arrays[0].dtype
    )
    for target, own in zip(stacked, arrays, strict=True):
        target[tuple(map(slice, own.shape))] = own
    return stacked


def _reach(projection: Array) -> Array:
    """Return `Model.reach` for one curve."""
    touched = projection != 0
    lows, highs = touched.argmax(axis=1), touched.shape[1] - touched[:, ::-1].argmax(axis=1)
    return np.array(
        [np.r_[np.minimum.accumulate(lows[::-1])[::-1], 0], np.r_[0, np.maximum.accumulate(highs)]]
    )


def _partners(likelihood: Likelihood, lattices: Sequence[Lattice]) -> Array:
    """Offer windows between collinear curves, in proportion to their RV coefficient."""
    information, count = likelihood.information, len(lattices)
    sizes = [np.linalg.norm(information(curve)) for curve in range(count)]
    free = [curve for curve in range(count) if lattices[curve].fixed is None]
    rvs = np.zeros((count, count))
    for one, other in combinations(free, 2):
        rv = np.linalg.norm(information(one, other)) ** 2 / (sizes[one] * sizes[other])
        rvs[one, other] = rvs[other, one] = rv if rv > SLIGHT_RV else 0.0
    rvs /= rvs.sum(axis=1).max() or 1.0
    return rvs + np.diag(1 - rvs.sum(axis=1))


def _records(lattices: Sequence[Lattice], columns: Sequence[slice]) -> Array:
    curves = np.zeros(len(lattices), CURVE)
    for curve, lattice, own in zip(curves.view(np.recarray), lattices, columns, strict=True):
        curve.steps, curve.narrowest = lattice.steps, lattice.narrowest
        curve.periodic, curve.fixed = lattice.periodic, lattice.fixed is not None
        curve.node_share, curve.column = (own.stop - own.start) / len(lattice.nodes), own.start
    return curves


class Target:
    """The prior and the likelihood of the windows of all curves."""

    def __init__(
        self, likelihood: Likelihood, lattices: Sequence[Lattice], bases: Sequence[Basis]
    ) -> None:
        self.likelihood, self.lattices = likelihood, lattices
        self._to_coef = [basis.from_projections for basis in bases]
        self._known: dict[Setting, tuple[Array, float]] = {}
        projections = [
            b.projection(on.nodes)[on.order] for on, b in zip(lattices, bases, strict=True)
        ]
        self.model = Model(
            _records(lattices, likelihood.columns),
            _padded([on.positions for on in lattices]),
            _padded([on.order for on in lattices]),
            _padded(
                [np.searchsorted(on.positions, np.arange(2 * on.steps + 1)) for on in lattices]
            ),
            _padded(projections),
            _padded(list(map(_reach, projections))),
            *prior.kl_tables(),
            _partners(likelihood, lattices),
            moves.CHANCES,
            float(likelihood.degrees),
            prior.ANOTHER_WINDOW,
        )

    def starts(self, moving: Array) -> Array:
        """Return each curve's first column in draws of the moving ones, and then their width."""
        counts = moving * np.array([len(lattice.nodes) for lattice in self.lattices])
        return np.r_[0, np.cumsum(counts)]

    def by_curve(self, draws: Array, moving: Array) -> list[Array]:
        """Split draws of the moving curves. The others get no columns."""
        return np.split(draws, self.starts(moving)[1:-1], axis=-1)

    def forget(self) -> None:
        """Free the memory that `at` keeps."""
        self._known.clear()

    def at(self, setting: Setting) -> tuple[Array, float]:
        """Return `Likelihood.at`, with the products of the curves' columns in `Model`'s sense."""
        with _LOCK:
            if setting not in self._known:
                products, log_weight = self.likelihood.at(setting)
                products = np.array(products, order="C")
                for columns, to_coef in zip(self.likelihood.columns, self._to_coef, strict=True):
                    products[columns] = to_coef.T @ products[columns]
                    products[:, columns] = products[:, columns] @ to_coef
                self._known[setting] = products, log_weight
            return self._known[setting]
