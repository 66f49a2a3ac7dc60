"""The posterior of the windows, laid out as the arrays that the compiled sampler takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from threading import Lock
from typing import Any

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.core.correlation.working import Setting
from closefqr.core.design import SLIGHT_RV
from closefqr.posterior import prior
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.compiled import LANES
from closefqr.posterior.likelihood import Likelihood
from closefqr.posterior.sampler import moves
from closefqr.posterior.sampler.layout import CurveLayout, SurfaceLayout, layout_of
from closefqr.posterior.sampler.records import CURVE, Model, new_stack

#: The most memory for the sums of products under settings that may be visited again.
KEPT_BYTES = 2**30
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


def _partners(likelihood: Likelihood, layouts: Sequence[CurveLayout]) -> Array:
    """Offer windows between collinear terms of one kind, in proportion to their RV coefficient."""
    information, count = likelihood.information, len(layouts)
    sizes = [np.linalg.norm(information(curve)) for curve in range(count)]
    free = [curve for curve in range(count) if layouts[curve].lattice.fixed is None]
    rvs = np.zeros((count, count))
    for one, other in combinations(free, 2):
        rv = np.linalg.norm(information(one, other)) ** 2 / (sizes[one] * sizes[other])
        if rv > SLIGHT_RV and type(layouts[one]) is type(layouts[other]):
            rvs[one, other] = rvs[other, one] = rv
    rvs /= rvs.sum(axis=1).max() or 1.0
    return rvs + np.diag(1 - rvs.sum(axis=1))


def _records(layouts: Sequence[CurveLayout], rows: Sequence[slice]) -> Array:
    curves, channel = np.zeros(len(layouts), CURVE), 0
    for curve, layout, own in zip(curves, layouts, rows, strict=True):
        lattice = layout.lattice
        curve["steps"], curve["narrowest"] = lattice.steps, lattice.narrowest
        curve["periodic"], curve["fixed"] = lattice.periodic, lattice.fixed is not None
        curve["nodes"], curve["size"] = len(lattice.nodes), layout.basis.size
        curve["row"], curve["channel"] = own.start, channel
        curve["blocks"], curve["another"] = layout.loadings.shape[1], layout.another
        curve["shapes"], curve["decay"] = len(layout.loadings), layout.decay
        curve["mass"] = curve["mass_of_lines"] = 1.0
        channel += len(layout.loadings)
    return curves


class Target:
    """The prior and the likelihood of the windows of all curves."""

    def __init__(
        self, likelihood: Likelihood, axes: Sequence[CurveAxis], bases: Sequence[Basis]
    ) -> None:
        information = map(likelihood.information, range(len(axes)))
        self.likelihood, self.layouts = likelihood, list(map(layout_of, axes, bases, information))
        self.lattices = lattices = [layout.lattice for layout in self.layouts]
        self._known: dict[Setting, tuple[Array, float, float]] = {}
        projections = [
            own.basis.projection(own.lattice.nodes)[own.lattice.order] for own in self.layouts
        ]
        self.room = math.ceil(max(layout.basis.size for layout in self.layouts) / LANES) * LANES
        self.model = Model(
            _records(self.layouts, likelihood.columns),
            _padded([on.positions for on in lattices]),
            _padded([on.order for on in lattices]),
            _padded(
                [np.searchsorted(on.positions, np.arange(2 * on.steps + 1)) for on in lattices]
            ),
            _padded(projections),
            _padded(list(map(_reach, projections))),
            _padded([shape for layout in self.layouts for shape in layout.loadings]),
            _padded([layout.neighbours for layout in self.layouts]),
            *prior.kl_tables(),
            _partners(likelihood, self.layouts),
            moves.chances(any(isinstance(layout, SurfaceLayout) for layout in self.layouts)),
            float(likelihood.degrees),
        )
        self._normalise()

    def _normalise(self) -> None:
        """Scale each curve's prior to sum to 1, as it stands at the reference setting."""
        from closefqr.posterior.sampler.compiler import SHARE_LEFT

        products = self.at(self.likelihood.reference)[0]
        stack = new_stack(self.model, self.room, slots=1)

        def share_left(which: int, *, of_lines: bool) -> float:
            rng = np.random.default_rng(0)  # the prior is the same under every seed
            return SHARE_LEFT(self.model, products, stack, which, of_lines, rng)

        for which, curve in enumerate(self.model.curves):
            if curve["fixed"]:
                continue
            curve["mass"] = curve["mass_of_lines"] = share_left(which, of_lines=True)
            if curve["blocks"] > 1:
                curve["mass"] = share_left(which, of_lines=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker may be sent read-only arrays, for which the sampler is not compiled."""
        vars(self).update(state, _known={})
        self.model = Model._make(
            np.array(part) if isinstance(part, np.ndarray) else part for part in self.model
        )

    def starts(self, moving: Array) -> Array:
        """Return each curve's first column in draws of the moving ones, and then their width."""
        return np.r_[0, np.cumsum(moving * np.array([layout.width for layout in self.layouts]))]

    def by_curve(self, draws: Array, moving: Array) -> list[Array]:
        """Split draws of the moving curves. The others get no columns."""
        return np.split(draws, self.starts(moving)[1:-1], axis=-1)

    def forget(self) -> None:
        """Free the memory that `at` keeps."""
        self._known.clear()

    def _laid_out(self, products: Array) -> Array:
        """Return each channel's products: a row for each block's columns, and last the response."""
        pairs = list(zip(self.layouts, self.likelihood.columns, strict=True))
        rows = np.vstack(
            [*(layout.by_block(products[own]) for layout, own in pairs), products[-1:]]
        )
        tables = np.zeros((len(self.model.loadings), len(rows), self.room))
        for (layout, own), first in zip(pairs, self.model.curves["channel"], strict=True):
            blocks = layout.by_block(rows[:, own].T).reshape(-1, layout.basis.size, len(rows))
            channels = tables[first : first + len(layout.loadings), :, : layout.basis.size]
            channels[:] = np.tensordot(layout.loadings, blocks.transpose(0, 2, 1), 1)
        return tables

    def at(self, setting: Setting) -> tuple[Array, float, float]:
        """Return the channels' products, the response's squares, and the setting's log weight."""
        with _LOCK:
            if (known := self._known.pop(setting, None)) is None:
                products, log_weight = self.likelihood.at(setting)
                known = self._laid_out(products), products[-1, -1], log_weight
                if len(self._known) * known[0].nbytes > KEPT_BYTES:
                    del self._known[next(iter(self._known))]  # the one unused for longest
            self._known[setting] = known
            return known
