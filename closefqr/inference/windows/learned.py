"""A proposal for a curve's windows, learned from those that the chains have visited.

One wide window and three narrow ones may fit equally well, with no path of small steps
between them, and a window drawn from the prior seldom lands where the data want one. So a
mixture is fitted to the visited windows, and its draws are offered to every chain.
Metropolis's rule corrects whatever the mixture gets wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...core.arrays import Array
from .prior import HALF_HEIGHTS, RANGE_PROBABILITIES, TAPER_PROBABILITIES, Window

#: Visited windows for each component of the mixture.
WINDOWS_PER_COMPONENT, MOST_COMPONENTS = 30, 24
#: The mixture is fitted to at most this many windows, in this many rounds of EM.
MOST_WINDOWS, ROUNDS = 1500, 8
#: The logistic scale of a component, over the standard deviation of its windows. It is
#: 0.55 at equal variance; a proposal should err on the wide side.
WIDENING = 0.6
#: The least scales of the two edges and of the strength, for windows that barely moved.
LEAST_SCALES = np.array([0.001, 0.001, 0.3])
#: The prior of a taper or a range counts as this many windows of a component.
PRIOR_WINDOWS = 3.0
#: Proposals are drawn this many at a time.
BATCH = 256

_PRIOR_CHANCES = np.array([TAPER_PROBABILITIES, TAPER_PROBABILITIES, RANGE_PROBABILITIES])


def _describe(windows: Sequence[Window]) -> tuple[Array, Array]:
    """Return the numbers and the choices that define each window.

    Edges are taken at half height, where they depend least on the tapers.
    """
    numbers = [(*window.half_heights(), window.strength) for window in windows]
    choices = [(window.left, window.right, window.wiggle) for window in windows]
    return np.array(numbers), np.array(choices)


def _rebuild(curve: int, numbers: Sequence[float], choices: Sequence[int]) -> Window | None:
    (rises, falls, strength), (left, right, wiggle) = numbers, choices
    width = (falls - rises) / (1 - HALF_HEIGHTS[left] - HALF_HEIGHTS[right])
    centre = rises + (0.5 - HALF_HEIGHTS[left]) * width
    if width <= 0 or not 0 <= centre <= 1:
        return None
    return Window(curve, centre, width, left, right, wiggle, strength)


class Learned:
    """A mixture in whose components edges and strength are logistic, and all independent."""

    def __init__(self, windows: Sequence[Window], rng: np.random.Generator) -> None:
        self._curve, self._rng = windows[0].curve, rng
        self._waiting: list[tuple[Window | None, float]] = []
        self._known: dict[Window, float] = {}
        numbers, choices = _describe(windows[:: len(windows) // MOST_WINDOWS + 1])
        count = int(np.clip(len(numbers) // WINDOWS_PER_COMPONENT, 1, MOST_COMPONENTS))
        scaled = numbers / (numbers.std(axis=0) + LEAST_SCALES)
        seeds = scaled[rng.choice(len(scaled), count, replace=False)]
        distances = ((scaled[:, None] - seeds) ** 2).sum(axis=2)
        self._refit(numbers, choices, np.eye(count)[distances.argmin(axis=1)])
        for _ in range(ROUNDS):
            logs = self._log_parts(numbers, choices)
            shares = np.exp(logs - logs.max(axis=1, keepdims=True))
            self._refit(numbers, choices, shares / shares.sum(axis=1, keepdims=True))

    def _refit(self, numbers: Array, choices: Array, shares: Array) -> None:
        shares = shares[:, shares.sum(axis=0) >= 1]
        sizes = shares.sum(axis=0)[:, None]
        self._weights = sizes[:, 0] / sizes.sum()
        self._centres = shares.T @ numbers / sizes
        variances = np.maximum(shares.T @ numbers**2 / sizes - self._centres**2, 0.0)
        self._scales = np.hypot(WIDENING * np.sqrt(variances), LEAST_SCALES)
        chosen = np.eye(_PRIOR_CHANCES.shape[1])[choices]
        tallies = np.tensordot(shares, chosen, axes=(0, 0)) + PRIOR_WINDOWS * _PRIOR_CHANCES
        self._chances = tallies / tallies.sum(axis=2, keepdims=True)

    def _log_parts(self, numbers: Array, choices: Array) -> Array:
        """Return the log density of each window (a row) in each component (a column)."""
        distance = np.abs(numbers[:, None] - self._centres) / self._scales
        chances = self._chances[:, range(choices.shape[1]), choices].transpose(1, 0, 2)
        logs = np.log(chances / (self._scales * (1 + np.exp(-distance)) ** 2)) - distance
        return logs.sum(axis=2) + np.log(self._weights)

    def _log_densities(self, numbers: Array, choices: Array) -> list[float]:
        logs = np.logaddexp.reduce(self._log_parts(numbers, choices), axis=1)
        return (logs + np.log(np.abs(numbers[:, 1] - numbers[:, 0]))).tolist()

    def log_density(self, window: Window) -> float:
        """Return the log density of a window, over its centre and log width."""
        if window not in self._known:
            self._known[window] = self._log_densities(*_describe([window]))[0]
        return self._known[window]

    def draw(self) -> Window | None:
        """Return a window, or ``None`` if the draw has its edges out of order or of range."""
        if not self._waiting:
            which = self._rng.choice(len(self._weights), BATCH, p=self._weights)
            numbers = self._rng.logistic(self._centres[which], self._scales[which])
            below = self._chances[which].cumsum(axis=2)[:, :, :-1]
            choices = (below < self._rng.random((*numbers.shape, 1))).sum(axis=2)
            windows = map(partial(_rebuild, self._curve), numbers.tolist(), choices.tolist())
            self._waiting = list(zip(windows, self._log_densities(numbers, choices), strict=True))
        window, log_density = self._waiting.pop()
        if window is not None:
            self._known[window] = log_density
        return window
