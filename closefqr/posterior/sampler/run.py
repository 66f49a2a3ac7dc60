"""Several chains, run until they agree on where each curve matters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from tqdm import tqdm

from closefqr.core.arrays import Array
from closefqr.core.parallel import PATIENCE
from closefqr.posterior.sampler.chain import Chain, ChainState
from closefqr.posterior.sampler.learned import Group, Learned
from closefqr.posterior.sampler.moves import MoveSet
from closefqr.posterior.sampler.target import Posterior

CHAINS = 4
#: Sweeps of each chain while the rows are let in. Tempering starts from so few rows that
#: one plain window is found first, and detail is added as the data ask for it.
TEMPERING, FIRST_ROWS = 16, 30.0
#: The length of each chain, in sweeps, each time that proposals are learned afresh.
STAGES = (14, 32, 64, 110, 190, 300, 450, 650, 900, 1200)
#: The chains are compared from this length on.
FIRST_RUN = 64
#: The share at the start of a run that is left out.
BURN_IN = 0.2
#: Chains run on while they disagree by more than this standard error of a probability,
#: and it is reported if they still do. One chain in four that is stuck elsewhere gives 0.25.
POOR_MIXING = 0.15
#: Collinear curves are held to a far smaller error. Which of them gets the credit for an effect is
#: the slowest thing to settle, and the first that a reader asks.
COLLINEAR_ERROR = 0.03
#: Chains stop anyway after so many sweeps (unless curves are collinear), and visits to curves.
MOST_SWEEPS, MOST_VISITS = 300, 2400
#: Probabilities are compared as means over this many parts of the domain, since a sharp
#: edge that is off by one node changes no conclusion.
PARTS = 20
#: Each chain is cut into this many batches, whose spread measures the error.
BATCHES = 4
#: Curves are paired if their RV coefficient, a squared correlation, is above this.
PAIRED_RV = 0.2
#: Groups are learned from windows above this log SNR. Weaker ones come and go by themselves.
GROUPED_LOG_SNR = 3.0
#: A proposal is learned from no fewer groups than this.
FEWEST_GROUPS = 12


def _coverage(posterior: Posterior, states: Sequence[ChainState]) -> Array:
    """Return the share of states with a window anywhere on each curve, and on each part of it."""
    placers = posterior.placers
    covered = [np.zeros((len(states), len(placer.nodes)), dtype=bool) for placer in placers]
    for row, state in enumerate(states):
        for placed in state.windows:
            curve = placed.window.curve
            covered[curve][row, placers[curve].inside(placed.span)[0]] = True
    shares = []
    for own in covered:
        parts = np.array_split(own.mean(axis=0), min(PARTS, own.shape[1]))
        shares += [own.any(axis=1).mean(), *(part.mean() for part in parts)]
    return np.array(shares)


def _standard_errors(shares: Array) -> Array:
    return shares.std(axis=0, ddof=1) / np.sqrt(len(shares))


def _errors(posterior: Posterior, runs: Sequence[Sequence[ChainState]]) -> tuple[float, float]:
    """Return the largest standard error of a probability: from batches, and from whole chains.

    The first is the steadier, and the second sees a chain that is stuck.
    """
    length = len(runs[0]) // BATCHES
    batches = [run[i * length : (i + 1) * length] for run in runs for i in range(BATCHES)]
    by_batch = np.array([_coverage(posterior, batch) for batch in batches])
    by_chain = by_batch.reshape(len(runs), BATCHES, -1).mean(axis=1)
    return float(_standard_errors(by_batch).max()), float(_standard_errors(by_chain).max())


def _pairs(posterior: Posterior) -> list[tuple[int, ...]]:
    """Return the curves that move together: each with the one most collinear with it, if any."""
    information, curves = posterior.likelihood.information, range(len(posterior.placers))
    free = [curve for curve in curves if posterior.placers[curve].fixed is None]
    sizes = [np.linalg.norm(information(curve)) for curve in curves]
    rvs = np.zeros((len(curves), len(curves)))
    for one, other in combinations(free, 2):
        rv = np.linalg.norm(information(one, other)) ** 2 / (sizes[one] * sizes[other])
        rvs[one, other] = rvs[other, one] = rv
    move_sets = set()
    for curve in curves:
        closest = int(rvs[curve].argmax())
        collinear = rvs[curve, closest] > PAIRED_RV
        move_sets.add(tuple(sorted((curve, closest))) if collinear else (curve,))
    return sorted(move_sets)


def _move_set(
    posterior: Posterior,
    curves: Sequence[int],
    visited: Sequence[ChainState],
    rng: np.random.Generator,
) -> MoveSet:
    """Return the moves of some curves, with proposals learned from the states visited so far."""
    if posterior.placers[curves[0]].fixed is not None:
        return MoveSet(curves, fixed=True, learned={})
    groups: dict[int, list[Group]] = {1: [], 2: [], 3: []}
    for state in visited:
        own = sorted(placed.window for placed in state.windows if placed.window.curve in curves)
        strong = [window for window in own if window.log_snr > GROUPED_LOG_SNR]
        groups[1] += combinations(own, 1)
        groups[2] += combinations(strong, 2)
        groups[3] += combinations(strong, 3)
    learned = {
        size: Learned(own, curves, rng) for size, own in groups.items() if len(own) >= FEWEST_GROUPS
    }
    return MoveSet(curves, fixed=False, learned=learned)


def _progress_bar(progress: bool | None, sweeps: int) -> tqdm:
    delay = 0.0 if progress else PATIENCE
    options = {"disable": True} if progress is False else {"delay": delay, "mininterval": 1.0}
    return tqdm(desc="Posterior", total=sweeps, leave=False, **options)


def sample(
    posterior: Posterior,
    rng: np.random.Generator,
    progress: bool | None,
    thorough: bool = True,
    effort: float = 1.0,
) -> tuple[list[ChainState], float]:
    """Return states from the posterior, and the standard error by which the chains disagree.

    Unless ``thorough``, the chains stop after their first run whether or not they agree.
    ``effort`` multiplies the length of that run.
    """
    chains = [Chain(posterior, int(seed)) for seed in rng.integers(2**62, size=CHAINS)]
    runs: list[list[ChainState]] = [[] for _ in chains]
    visited: list[ChainState] = []
    pairs = _pairs(posterior)
    collinear = any(len(curves) > 1 for curves in pairs)
    most = MOST_VISITS // sum(map(len, pairs))
    most = most if collinear else min(most, MOST_SWEEPS)
    first_run = next(length for length in STAGES if length >= max(effort, 1) * FIRST_RUN)
    lengths = [length for length in STAGES if length <= first_run or (thorough and length <= most)]
    first_share = min(FIRST_ROWS / posterior.likelihood.degrees, 1.0)

    # The bar allows for the longest run, so that it may end early but never goes back.
    with _progress_bar(progress, TEMPERING + lengths[-1]) as bar:
        move_sets = [_move_set(posterior, curves, visited, rng) for curves in pairs]
        for share in np.geomspace(first_share, 1.0, TEMPERING).tolist():
            for chain in chains:
                chain.sweep(move_sets, share)
            bar.update()
        for length in lengths:
            move_sets = [_move_set(posterior, curves, visited, rng) for curves in pairs]
            while len(runs[0]) < length:
                for chain, run in zip(chains, runs, strict=True):
                    run.append(chain.sweep(move_sets))
                bar.update()
            recent = [run[int(BURN_IN * length) :] for run in runs]
            visited = [state for run in recent for state in run]
            if length >= first_run:
                error, disagreement = _errors(posterior, recent)
                if disagreement <= POOR_MIXING and (error <= COLLINEAR_ERROR or not collinear):
                    break
    return visited, disagreement
