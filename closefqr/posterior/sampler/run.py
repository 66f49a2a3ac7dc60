"""How long the chains run: their burn-in, and their length until they have mixed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.parallel import Parallelism
from closefqr.posterior.convergence import Convergence, convergence, worst
from closefqr.posterior.sampler.chain import Chain, ChainState, first_state
from closefqr.posterior.sampler.pool import on_threads
from closefqr.posterior.sampler.target import Target

CHAINS = 4
#: A chain starts with the likelihood of so few rows that one plain window is found first. The
#: others are let in by so many stages, each of so many sweeps for each curve.
FIRST_ROWS, STAGES, STAGE_SWEEPS = 30.0, 16, 4
#: Each chain then discards so many draws as its burn-in.
BURN_IN = 100
#: The sweeps between draws are at first this many, or so many for each curve if that is more.
#: Collinear curves count for more, because they trade effects so seldom that a short run
#: could seem settled before it has seen a trade.
FIRST_SWEEPS, PER_CURVE, PER_COLLINEAR_CURVE = 2, 0.25, 4
#: Slow chains double in length in so many steps.
STEPS = 3
#: They stop at this many sweeps between draws, and so many more for each curve. Chains that would
#: draw a warning go on to twice that.
MOST_SWEEPS, MOST_PER_CURVE = 24, 4
#: The sweeps between draws that are given an effect, for each curve that moves.
SWEEPS_GIVEN_EFFECT = 8
#: The chains run until the effective sample sizes of the curves' totals, and of their parts, reach
#: these shares of the draws. The parts follow the edges of windows, which settle slowly.
SHARE_FOR_TOTALS, SHARE_FOR_PARTS = 0.25, 0.05
#: A prior probability so near 1 that no likelihood can outweigh it.
CERTAIN = 1 - 1e-15


def _chains(target: Target, states: list[ChainState], inclusion: Array, *seed: int) -> list[Chain]:
    seeds = np.random.SeedSequence(seed).spawn(len(states))
    pairs = zip(states, map(np.random.default_rng, seeds), strict=True)
    return [Chain(target, state, inclusion, rng) for state, rng in pairs]


@dataclass(frozen=True)
class LastStates:
    """Where the chains ended, from which they can run on for one curve's band."""

    target: Target
    states: list[ChainState]
    inclusion: float
    seed: int
    parallelism: Parallelism

    def given_effect(self, curve: int, count: int) -> Array:
        """Return so many draws of one curve, under a prior that is sure of its effect."""
        inclusion = np.full(len(self.target.lattices), self.inclusion)
        moving = self.target.model.partners[curve] > 0
        inclusion[curve], moving[curve] = CERTAIN, True
        chains = _chains(self.target, self.states, inclusion, self.seed, curve + 1)
        with on_threads(chains, self.parallelism) as pool:
            sweeps = SWEEPS_GIVEN_EFFECT * int(moving.sum())
            pool.draw(BURN_IN, sweeps, moving)
            draws = pool.draw(math.ceil(count / CHAINS), sweeps, moving)
        return self.target.by_curve(np.concatenate(draws)[:count], moving)[curve]


@dataclass(frozen=True)
class Sample:
    """Each curve's draws, a row each, with how well the chains mixed and where they ended."""

    curves: list[Array]
    convergence: Convergence
    last: LastStates


def _judge(target: Target, draws: Array, count: int) -> tuple[Convergence, bool]:
    """Return how well the chains have mixed, and whether that is enough for so many draws."""
    curves = target.by_curve(draws, np.ones(len(target.layouts), dtype=bool))
    totals, parts = zip(
        *(layout.judged(own) for layout, own in zip(target.layouts, curves, strict=True)),
        strict=True,
    )
    of_totals, of_parts = convergence(np.dstack(totals)), convergence(np.dstack(parts))
    found = worst([of_totals, of_parts])
    is_enough = of_totals.ess >= SHARE_FOR_TOTALS * count and found.ess >= SHARE_FOR_PARTS * count
    return found, is_enough and not found.is_poor


def sample(
    target: Target, count: int, inclusion: float, seed: int, parallelism: Parallelism, extend: bool
) -> Sample:
    """Return at least so many draws, under this prior probability that a curve has an effect.

    If ``extend``, chains that mix slowly run on. Whenever they have doubled in length, they keep
    every other draw, and make twice the sweeps between later ones.
    """
    curves, step = len(target.lattices), math.ceil(count / CHAINS / STEPS)
    every, collinear = np.ones(curves, dtype=bool), target.model.partners.diagonal() < 1
    sweeps = max(FIRST_SWEEPS, math.ceil(np.where(collinear, PER_COLLINEAR_CURVE, PER_CURVE).sum()))
    most = MOST_SWEEPS + MOST_PER_CURVE * curves
    chains = _chains(target, [first_state(target)] * CHAINS, np.full(curves, inclusion), seed)
    with on_threads(chains, parallelism) as pool:
        powers = np.geomspace(min(FIRST_ROWS / target.model.degrees, 1.0), 1.0, STAGES)
        pool.anneal(powers, STAGE_SWEEPS * curves)
        pool.draw(BURN_IN, sweeps, every)
        draws = pool.draw(STEPS * step, sweeps, every)
        found, is_enough = _judge(target, draws, count)
        while extend and not is_enough and sweeps < (2 * most if found.is_poor else most):
            draws = np.concatenate([draws, pool.draw(step, sweeps, every)], axis=1)
            if draws.shape[1] == 2 * STEPS * step:
                draws, sweeps = draws[:, 1::2], 2 * sweeps
            found, is_enough = _judge(target, draws, count)
    last = LastStates(target, [chain.state for chain in chains], inclusion, seed, parallelism)
    return Sample(target.by_curve(np.concatenate(draws), every), found, last)
