"""One Markov chain over the windows of all curves and the working correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from .correlation import Setting
from .likelihood import Likelihood
from .moves import FIXED_MOVES, FREE_MOVES
from .posterior import CurvePrior, Joint, Placed, State, fit_of
from .prior import JUMP, Window, log_count

#: Proposals for one curve, for each time that the other curves are integrated out.
STEPS_PER_VISIT = 24
#: Trades between two curves in a sweep, for each curve.
TRADES = 2
#: The share of trades that swap all the windows of two curves.
SWAP_SHARE = 0.15
#: The range and strength with which a fixed window starts.
FIRST_WIGGLE, FIRST_STRENGTH = 2, 4.0


class Snapshot(NamedTuple):
    """A state of a chain."""

    state: State
    setting: Setting


def _log_prior(windows: Sequence[Placed]) -> float:
    return log_count(len(windows)) + sum(placed.log_prior for placed in windows)


def _place_all(prior: CurvePrior, windows: Sequence[Window]) -> list[Placed] | None:
    """Place windows on a curve, or return ``None`` if its prior rules one out."""
    placed = []
    for window in windows:
        if (one := prior.place(window)) is None:
            return None
        placed.append(one)
    return placed


class Chain:
    """A chain that starts with no windows but the fixed ones."""

    def __init__(self, likelihood: Likelihood, priors: Sequence[CurvePrior], seed: int) -> None:
        self._likelihood, self._priors, self._random = likelihood, priors, Random(seed)
        self._setting = likelihood.reference
        self._free = [which for which, prior in enumerate(priors) if prior.placer.fixed is None]
        self._state: State = []
        for prior in priors:
            places = prior.placer.fixed or ()
            fixed = [Window(*place, JUMP, JUMP, FIRST_WIGGLE, FIRST_STRENGTH) for place in places]
            self._state.append(_place_all(prior, fixed) or [])

    def _accepts(self, log_ratio: float) -> bool:
        return math.log(1.0 - self._random.random()) < log_ratio

    def _joint(self, state: State, setting: Setting) -> Joint:
        return Joint(self._likelihood.at(setting), self._priors, state)

    def _root_given_others(self, curve: int) -> np.ndarray:
        if len(self._priors) == 1:
            return self._likelihood.at(self._setting).root
        others = [[] if which == curve else own for which, own in enumerate(self._state)]
        return self._joint(others, self._setting).root_for(self._priors[curve].columns)

    def _visit(self, curve: int, degrees: float) -> None:
        """Update the windows of one curve, with the other curves' β integrated out."""
        prior, random, current = self._priors[curve], self._random, self._state[curve]
        root = self._root_given_others(curve)
        columns, response = root[:-1], root[-1:]
        windows = [placed.window for placed in current]
        features = [placed.waves @ columns for placed in current]
        score = fit_of(features, response).log_likelihood(degrees) + _log_prior(current)
        moves = FREE_MOVES if prior.placer.fixed is None else FIXED_MOVES
        for move in moves.pick(random, STEPS_PER_VISIT):
            proposal = move(windows, random)
            if proposal is None or (added := _place_all(prior, proposal.added)) is None:
                continue
            kept = [which for which in range(len(current)) if which not in proposal.removed]
            proposed = [current[which] for which in kept] + added
            new_features = [features[which] for which in kept]
            new_features += [placed.waves @ columns for placed in added]
            new_score = fit_of(new_features, response).log_likelihood(degrees)
            new_score += _log_prior(proposed)
            if self._accepts(new_score - score + proposal.log_ratio):
                current, features, score = proposed, new_features, new_score
                windows = [placed.window for placed in current]
        self._state[curve] = current

    def _score(self, state: State, setting: Setting, degrees: float) -> float:
        fit = self._joint(state, setting).fit.log_likelihood(degrees)
        return fit + self._likelihood.at(setting).log_weight + sum(map(_log_prior, state))

    def _traded(self) -> State | None:
        """Propose to hand one window to another curve, or to swap all of theirs.

        Twins, such as the day's highest and lowest temperature, can stand in for each
        other, and no path of small steps leads from one to the other.
        """
        random, state = self._random, list(self._state)
        giver, taker = random.sample(self._free, 2)
        given, taken = [[placed.window for placed in state[which]] for which in (giver, taker)]
        swap = random.random() < SWAP_SHARE
        if not given and not (swap and taken):
            return None
        if swap:
            state[giver], state[taker] = [], []
        else:
            which = random.randrange(len(given))
            given, taken = [given[which]], []
            state[giver] = state[giver][:which] + state[giver][which + 1 :]
        for curve, windows in ((taker, given), (giver, taken)):
            if (placed := _place_all(self._priors[curve], windows)) is None:
                return None
            state[curve] = state[curve] + placed
        return state

    def _update_together(self, degrees: float, settings: bool) -> None:
        """Make the moves that touch more than one curve."""
        trades = TRADES * len(self._free) if len(self._free) > 1 else 0
        if not trades and not settings:
            return
        score = self._score(self._state, self._setting, degrees)
        for _ in range(trades):
            if (state := self._traded()) is not None:
                new_score = self._score(state, self._setting, degrees)
                if self._accepts(new_score - score):
                    self._state, score = state, new_score
        if settings:
            setting = tuple(index + self._random.randint(-1, 1) for index in self._setting)
            moved = setting != self._setting and self._likelihood.shocks.holds(setting)
            if moved and self._accepts(self._score(self._state, setting, degrees) - score):
                self._setting = setting

    def sweep(self, share: float = 1.0) -> Snapshot:
        """Visit every curve. A ``share`` below 1 pretends to have that share of the rows."""
        degrees = share * self._likelihood.degrees
        for curve in range(len(self._priors)):
            self._visit(curve, degrees)
        self._update_together(degrees, settings=self._likelihood.sampled and share == 1.0)
        return Snapshot(list(self._state), self._setting)
