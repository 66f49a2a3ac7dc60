"""Proposals for one window or a few, learned from those that the chains have visited.

One wide window and two narrow ones may fit equally well, with no path of small steps
between them, and a window drawn from the prior seldom lands where the data want one. So a
mixture is fitted to the visited windows, and its draws are offered to every chain.
Metropolis's rule corrects whatever the mixture gets wrong.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.posterior.prior import (
    HALF_HEIGHTS,
    LENGTH_SCALE_PROBABILITIES,
    TAPER_PROBABILITIES,
    Window,
)

#: Windows in increasing order.
Group = tuple[Window, ...]

#: Visited groups for each component of the mixture.
GROUPS_PER_COMPONENT, MOST_COMPONENTS = 30, 20
#: The mixture is fitted to at most this many groups, in this many rounds of EM.
MOST_GROUPS, ROUNDS = 1500, 8
#: The logistic scale of a component, over the standard deviation of its groups. It is
#: 0.55 at equal variance; a proposal should err on the wide side.
WIDENING = 0.6
#: The least scales of the two edges and of the log SNR, for windows that barely moved.
LEAST_SCALES = (0.001, 0.001, 0.3)
#: The prior of a taper or a length scale counts as this many groups of a component, and that of
#: the choice between collinear curves as far fewer, since the data tell them apart more often.
PRIOR_GROUPS, PRIOR_CURVES = 3.0, 0.2
#: Proposals are drawn this many at a time.
BATCH = 256


class Learned:
    """A mixture in whose components edges and log SNRs are logistic, and all independent.

    Parameters
    ----------
    groups
        Visited groups of windows, all of one size.
    curves
        The curves that the windows may belong to.
    """

    def __init__(
        self, groups: Sequence[Group], curves: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._curves, self._size, self._rng = curves, len(groups[0]), rng
        self._waiting: list[tuple[Group | None, float]] = []
        self._known: dict[Group, float] = {}
        chances = [TAPER_PROBABILITIES, TAPER_PROBABILITIES, LENGTH_SCALE_PROBABILITIES]
        collinear = PRIOR_CURVES * (np.arange(len(TAPER_PROBABILITIES)) < len(curves))
        self._prior = np.tile([*(PRIOR_GROUPS * np.array(chances)), collinear], (self._size, 1))
        self._least = np.tile(LEAST_SCALES, self._size)

        numbers, choices = self._describe(groups[:: len(groups) // MOST_GROUPS + 1])
        count = int(np.clip(len(numbers) // GROUPS_PER_COMPONENT, 1, MOST_COMPONENTS))
        scaled = numbers / (numbers.std(axis=0) + self._least)
        seeds = scaled[rng.choice(len(scaled), count, replace=False)]
        distances = ((scaled[:, None] - seeds) ** 2).sum(axis=2)
        self._refit(numbers, choices, np.eye(count)[distances.argmin(axis=1)])
        for _ in range(ROUNDS):
            logs = self._log_parts(numbers, choices)
            shares = np.exp(logs - logs.max(axis=1, keepdims=True))
            self._refit(numbers, choices, shares / shares.sum(axis=1, keepdims=True))

    def _describe(self, groups: Sequence[Group]) -> tuple[Array, Array]:
        """Return the numbers and the choices that define each group.

        Edges are taken at half height, where they depend least on the tapers.
        """
        windows = [window for group in groups for window in group]
        numbers = [(*one.half_heights(), one.log_snr) for one in windows]
        choices = [
            (one.left, one.right, one.length_scale, self._curves.index(one.curve))
            for one in windows
        ]
        return np.array(numbers).reshape(len(groups), -1), np.array(choices).reshape(
            len(groups), -1
        )

    def _rebuild(self, numbers: list[list[float]], choices: list[list[int]]) -> Group | None:
        """Undo `_describe` for one group, or return ``None`` if it could not have given this."""
        group = []
        for (rises, falls, log_snr), (left, right, length_scale, owner) in zip(
            numbers, choices, strict=True
        ):
            width = (falls - rises) / (1 - HALF_HEIGHTS[left] - HALF_HEIGHTS[right])
            centre = rises + (0.5 - HALF_HEIGHTS[left]) * width
            if width <= 0 or not 0 <= centre <= 1:
                return None
            group.append(
                Window(self._curves[owner], centre, width, left, right, length_scale, log_snr)
            )
        return tuple(group) if group == sorted(group) else None

    def _refit(self, numbers: Array, choices: Array, shares: Array) -> None:
        shares = shares[:, shares.sum(axis=0) >= 1]
        sizes = shares.sum(axis=0)[:, None]
        self._weights = sizes[:, 0] / sizes.sum()
        self._centres = shares.T @ numbers / sizes
        variances = np.maximum(shares.T @ numbers**2 / sizes - self._centres**2, 0.0)
        self._scales = np.hypot(WIDENING * np.sqrt(variances), self._least)
        chosen = np.eye(self._prior.shape[1])[choices]
        tallies = np.tensordot(shares, chosen, axes=(0, 0)) + self._prior
        self._chances = tallies / tallies.sum(axis=2, keepdims=True)
        self._log_heights = np.log(self._weights) - np.log(self._scales).sum(axis=1)

    def _log_parts(self, numbers: Array, choices: Array) -> Array:
        """Return the log density of each group (a row) in each component (a column)."""
        distance = np.abs(numbers[:, None] - self._centres) / self._scales
        chance = self._chances[:, np.arange(choices.shape[1]), choices].prod(axis=2).T
        shoulders = (1 + np.exp(-distance)).prod(axis=2)
        return np.log(chance / shoulders**2) - distance.sum(axis=2) + self._log_heights

    def _log_densities(self, numbers: Array, choices: Array) -> list[float]:
        logs = np.logaddexp.reduce(self._log_parts(numbers, choices), axis=1)
        jacobians = np.log(np.abs(numbers[:, 1::3] - numbers[:, ::3])).sum(axis=1)
        return (logs + jacobians - math.lgamma(self._size + 1)).tolist()

    def log_density(self, group: Group) -> float:
        """Return the log density of a group in random order, over centres and log widths."""
        if group not in self._known:
            self._known[group] = self._log_densities(*self._describe([group]))[0]
        return self._known[group]

    def _draw_batch(self) -> list[tuple[Group | None, float]]:
        which = self._rng.choice(len(self._weights), BATCH, p=self._weights)
        numbers = self._rng.logistic(self._centres[which], self._scales[which])
        below = self._chances[which].cumsum(axis=2)
        choices = (below < below[:, :, -1:] * self._rng.random((*below.shape[:2], 1))).sum(axis=2)
        by_window = (part.reshape(BATCH, self._size, -1).tolist() for part in (numbers, choices))
        groups = map(self._rebuild, *by_window)
        return list(zip(groups, self._log_densities(numbers, choices), strict=True))

    def draw(self) -> Group | None:
        """Return a group, or ``None`` if the draw is out of order or out of range."""
        if not self._waiting:
            self._waiting = self._draw_batch()
        group, log_density = self._waiting.pop()
        if group is not None:
            self._known[group] = log_density
        return group
