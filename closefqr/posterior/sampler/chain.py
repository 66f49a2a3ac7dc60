"""One Markov chain over the windows of all curves and the working correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from closefqr.core.arrays import Array
from closefqr.posterior.likelihood.correlation import Setting
from closefqr.posterior.prior import JUMP, Window
from closefqr.posterior.sampler.moves import MoveSet
from closefqr.posterior.sampler.target import Placed, Posterior, fit_of

#: Proposals for each curve of a set, for each time that the others are integrated out.
STEPS_PER_CURVE = 22
#: Steps of the working correlation's parameters along their grids, and how many a sweep tries.
SETTING_STEPS, SETTING_MOVES = (-3, -2, -1, -1, 1, 1, 2, 3), 2
#: The length scale and log SNR with which a window starts.
FIRST_LENGTH_SCALE, FIRST_LOG_SNR = 2, 4.0


class ChainState(NamedTuple):
    """The windows of all curves, in no order, and the setting of the working correlation."""

    windows: list[Placed]
    setting: Setting


class Chain:
    """A chain that starts with no windows but the fixed ones."""

    def __init__(self, posterior: Posterior, seed: int) -> None:
        self._posterior, self._random = posterior, Random(seed)
        fixed = [
            Window(curve, *place, JUMP, JUMP, FIRST_LENGTH_SCALE, FIRST_LOG_SNR)
            for curve, placer in enumerate(posterior.placers)
            for place in placer.fixed or ()
        ]
        self._windows = posterior.place_all(fixed) or []
        self._setting = posterior.likelihood.reference

    def _accepts(self, log_ratio: float) -> bool:
        return math.log(1.0 - self._random.random()) < log_ratio

    def _visit(self, moves: MoveSet, degrees: float) -> None:
        """Update the windows of some curves, with the other curves' β integrated out."""
        posterior, random = self._posterior, self._random
        current = [placed for placed in self._windows if placed.window.curve in moves.curves]
        others = [placed for placed in self._windows if placed.window.curve not in moves.curves]
        roots, response = posterior.roots(moves.curves, others, self._setting)

        def features_of(windows: Sequence[Placed]) -> list[Array]:
            return [placed.kl_basis @ roots[placed.window.curve] for placed in windows]

        def score_of(windows: Sequence[Placed], features: Sequence[Array]) -> float:
            fit = fit_of(features, response).log_likelihood(degrees)
            return fit + posterior.log_prior(moves.curves, windows)

        windows, features = [placed.window for placed in current], features_of(current)
        score = score_of(current, features)
        for move in moves.choose(random, STEPS_PER_CURVE * len(moves.curves)):
            proposal = move(windows, random)
            if proposal is None or (added := posterior.place_all(proposal.added)) is None:
                continue
            kept = [which for which in range(len(current)) if which not in proposal.removed]
            proposed = [current[which] for which in kept] + added
            new_features = [features[which] for which in kept] + features_of(added)
            new_score = score_of(proposed, new_features)
            if self._accepts(new_score - score + proposal.log_ratio):
                current, features, score = proposed, new_features, new_score
                windows = [placed.window for placed in current]
        self._windows = others + current

    def _move_setting(self) -> None:
        likelihood = self._posterior.likelihood

        def score_of(setting: Setting) -> float:
            fit = self._posterior.joint(self._windows, setting).fit
            return fit.log_likelihood(likelihood.degrees) + likelihood.at(setting).log_weight

        score = score_of(self._setting)
        for _ in range(SETTING_MOVES):
            setting = list(self._setting)
            setting[self._random.randrange(len(setting))] += self._random.choice(SETTING_STEPS)
            if likelihood.correlation.holds(tuple(setting)):
                new_score = score_of(tuple(setting))
                if self._accepts(new_score - score):
                    self._setting, score = tuple(setting), new_score

    def sweep(self, move_sets: Sequence[MoveSet], share: float = 1.0) -> ChainState:
        """Visit every curve. A ``share`` below 1 pretends to have that share of the rows."""
        likelihood = self._posterior.likelihood
        for moves in move_sets:
            self._visit(moves, share * likelihood.degrees)
        if likelihood.sampled and share == 1.0:
            self._move_setting()
        return ChainState(self._windows, self._setting)
