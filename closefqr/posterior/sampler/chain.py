"""One Markov chain over the windows of all curves and the working correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.working import Setting
from closefqr.posterior.prior import JUMP
from closefqr.posterior.sampler.moves import KINDS, kind_of
from closefqr.posterior.sampler.records import PLACED_WINDOW, Archive, Plan, Stack, new_stack
from closefqr.posterior.sampler.target import Target
from closefqr.posterior.surfaces.shapes import MOST_ON_SURFACE

#: A chain has room for so many free windows, and so many more for each curve.
MOST_WINDOWS, WINDOWS_PER_CURVE = 12, 2
#: The length scale and log SNR with which a fixed window starts.
FIRST_LENGTH_SCALE, FIRST_LOG_SNR = 2, 4.0
#: Steps of the working correlation's parameters along their grids, and how many an update tries.
SETTING_STEPS, SETTING_MOVES = (-2, -1, -1, 1, 1, 2), 2
#: The sweeps between updates of the working correlation, and of any frozen windows.
BLOCK_SWEEPS = 25


class ChainState(NamedTuple):
    """The windows of all curves, and the setting of the working correlation."""

    windows: Array
    setting: Setting


def first_state(target: Target) -> ChainState:
    """Return the state with no windows but the fixed ones."""
    fixed = [(i, *place) for i, on in enumerate(target.lattices) for place in on.fixed or ()]
    windows = np.zeros(len(fixed), PLACED_WINDOW)
    for window, where in zip(windows.view(np.recarray), fixed, strict=True):
        window.curve, window.centre, window.width = where
        window.left = window.right = JUMP
        window.length_scale, window.log_snr = FIRST_LENGTH_SCALE, FIRST_LOG_SNR
    return ChainState(windows, target.likelihood.reference)


def _stack_of(target: Target, present: Array) -> Stack:
    """Return a stack of these windows, with room for those that a chain may add."""
    curves = target.model.curves
    fixed = sum(len(on.fixed or ()) for on in target.lattices)
    surfaces = int((curves["blocks"] > 1).sum())
    slots = fixed + MOST_WINDOWS + WINDOWS_PER_CURVE * len(curves) + MOST_ON_SURFACE * surfaces
    stack = new_stack(target.model, target.room, slots)
    stack.windows[: len(present)] = present
    stack.sizes["count"] = len(present)
    return stack


def archive_of(visited: Sequence[Array], target: Target) -> Archive:
    """Sort the windows that chains have visited."""
    # As plain bytes, since NumPy is slow to join arrays of records.
    windows = np.frombuffer(b"".join(own.tobytes() for own in visited), PLACED_WINDOW)
    kinds = np.asarray(kind_of(windows.view(np.recarray)))
    order = np.argsort(kinds, kind="stable")
    return Archive(
        windows[order],
        np.searchsorted(kinds[order], np.arange(KINDS * len(target.model.loadings) + 1)),
    )


class Chain:
    """A chain with random numbers of its own, so that it runs alike on any thread.

    Attributes
    ----------
    inclusion, archive
        As in `Plan`.
    visited
        Arrays of the windows that were on top at its draws.
    """

    def __init__(
        self, target: Target, state: ChainState, inclusion: Array, rng: np.random.Generator
    ) -> None:
        from closefqr.posterior.sampler.compiler import ADVANCE

        self.target = target
        self.inclusion = inclusion
        self.stack = _stack_of(target, state.windows)
        self.setting, self._rng = state.setting, rng
        self.archive = archive_of([], target)
        self._last_setting = state.setting
        self.visited: list[Array] = []
        self._all = np.ones(len(inclusion), dtype=bool)
        self._advance = ADVANCE

    @property
    def state(self) -> ChainState:
        """Where the chain now stands."""
        slots = self.stack.order[: self.stack.sizes["count"][0]]
        return ChainState(self.stack.windows[slots], self.setting)

    def _plan(self, count: int, sweeps: int, moving: Array, power: float) -> tuple[Plan, Array]:
        noise = self._rng.chisquare(self.target.model.degrees, count)
        shares, starts = moving / moving.sum(), self.target.starts(moving)
        visited = np.zeros(count, PLACED_WINDOW)
        plan = Plan(self.inclusion, shares, starts, power, sweeps, self.archive, noise, visited)
        return plan, np.zeros((count, starts[-1]), np.float32)

    def _run(
        self, setting: Setting, count: int, sweeps: int, moving: Array, power: float = 1.0
    ) -> tuple[Array, float]:
        """Return draws of the moving curves, and the log density of the setting after them."""
        stack, (products, squares, log_weight) = self.stack, self.target.at(setting)
        if setting != self._last_setting:
            stack.pairs[:], self._last_setting = -1, setting
        slots = stack.order[: stack.sizes["count"][0]]
        moves = moving[stack.windows["curve"][slots]]
        slots[:] = slots[np.argsort(moves, kind="stable")]
        stack.sizes[0] = len(slots), len(slots) - moves.sum(), 0
        stack.levels["squares"][0] = squares
        plan, draws = self._plan(count, sweeps, moving, power)
        likelihood = self._advance(self.target.model, products, stack, plan, draws, self._rng)
        if count and power == 1:
            self.visited.append(plan.visited[plan.visited["width"] > 0])
        return draws, likelihood + log_weight

    def _move_setting(self, score: float) -> None:
        rng = self._rng
        for _ in range(SETTING_MOVES):
            setting = list(self.setting)
            setting[rng.integers(len(setting))] += SETTING_STEPS[rng.integers(len(SETTING_STEPS))]
            if self.target.likelihood.correlation.holds(tuple(setting)):
                new_score = self._run(tuple(setting), 0, 0, self._all)[1]
                if math.log1p(-rng.random()) < new_score - score:
                    self.setting, score = tuple(setting), new_score

    def anneal(self, powers: Array, sweeps: int) -> None:
        """Run under each of these powers of the likelihood in turn."""
        for power in powers.tolist():
            self._run(self.setting, 1, sweeps, self._all, power)

    def draw(self, count: int, sweeps: int, moving: Array) -> Array:
        """Return draws of the moving curves, a row each, with so many sweeps between them.

        Any other curves, and the working correlation, move between blocks of draws.
        """
        moves_setting, has_frozen = self.target.likelihood.sampled, not moving.all()
        size = math.ceil(BLOCK_SWEEPS / sweeps) if moves_setting or has_frozen else count
        blocks = []
        for first in range(0, count, size):
            if has_frozen:
                self._run(self.setting, 1, 1, self._all)
            draws, score = self._run(self.setting, min(size, count - first), sweeps, moving)
            blocks.append(draws)
            if moves_setting:
                self._move_setting(score)
        return np.concatenate(blocks)
