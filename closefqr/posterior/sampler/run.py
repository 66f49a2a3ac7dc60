"""Several chains, run until they agree on where each curve matters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from tqdm import tqdm

from closefqr.core.arrays import Array
from closefqr.core.parallel import PATIENCE
from closefqr.posterior.sampler.chain import Chain, State
from closefqr.posterior.sampler.learned import Group, Learned
from closefqr.posterior.sampler.moves import Team
from closefqr.posterior.sampler.target import Posterior

CHAINS = 4
#: Sweeps of each chain while the rows are let in. Warming starts from so few rows that
#: one plain window is found first, and detail is added as the data ask for it.
WARMING, FIRST_ROWS = 16, 30.0
#: The length of each chain, in sweeps, each time that proposals are learned afresh.
STAGES = (14, 32, 64, 110, 190, 300, 450, 650, 900, 1200)
#: The chains are compared from this length on.
FIRST_RUN = 64
#: The share at the start of a run that is left out.
FORGOTTEN = 0.2
#: Chains run on while they disagree by more than this standard error of a probability,
#: and it is reported if they still do. One chain in four that is stuck elsewhere gives 0.25.
DOUBTFUL_ERROR = 0.15
#: Twins are held to a far smaller error. Which of them gets the credit for an effect is the
#: slowest thing to settle, and the first that a reader asks.
TWINS_ERROR = 0.03
#: They stop anyway after this many sweeps, and this many visits to curves.
MOST_SWEEPS, MOST_VISITS = 300, 2400
#: Probabilities are compared as means over this many parts of the domain, since a sharp
#: edge that is off by one node changes no conclusion.
PARTS = 20
#: Each chain is cut into this many batches, whose spread measures the error.
BATCHES = 4
#: Curves are twins if their RV coefficient, a squared correlation, is above this.
TWIN_OVERLAP = 0.2
#: Groups are learned from windows above this strength. Weaker ones come and go by themselves.
GROUPED_STRENGTH = 3.0
#: A proposal is learned from no fewer groups than this.
FEWEST_GROUPS = 12


def _coverage(posterior: Posterior, states: Sequence[State]) -> Array:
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


def _errors(posterior: Posterior, runs: Sequence[Sequence[State]]) -> tuple[float, float]:
    """Return the largest standard error of a probability: from batches, and from whole chains.

    The first is the steadier, and the second sees a chain that is stuck.
    """
    length = len(runs[0]) // BATCHES
    batches = [run[i * length : (i + 1) * length] for run in runs for i in range(BATCHES)]
    by_batch = np.array([_coverage(posterior, batch) for batch in batches])
    by_chain = by_batch.reshape(len(runs), BATCHES, -1).mean(axis=1)
    return float(_standard_errors(by_batch).max()), float(_standard_errors(by_chain).max())


def _line_up(posterior: Posterior) -> list[tuple[int, ...]]:
    """Return the curves that move together: each with its closest twin, if it has one."""
    information, curves = posterior.likelihood.information, range(len(posterior.placers))
    free = [curve for curve in curves if posterior.placers[curve].fixed is None]
    sizes = [np.linalg.norm(information(curve)) for curve in curves]
    overlaps = np.zeros((len(curves), len(curves)))
    for one, other in combinations(free, 2):
        overlap = np.linalg.norm(information(one, other)) ** 2 / (sizes[one] * sizes[other])
        overlaps[one, other] = overlaps[other, one] = overlap
    teams = set()
    for curve in curves:
        closest = int(overlaps[curve].argmax())
        twins = overlaps[curve, closest] > TWIN_OVERLAP
        teams.add(tuple(sorted((curve, closest))) if twins else (curve,))
    return sorted(teams)


def _team(
    posterior: Posterior, curves: Sequence[int], visited: Sequence[State], rng: np.random.Generator
) -> Team:
    """Return the moves of some curves, with proposals learned from the states visited so far."""
    if posterior.placers[curves[0]].fixed is not None:
        return Team(curves, fixed=True, learned={})
    groups: dict[int, list[Group]] = {1: [], 2: [], 3: []}
    for state in visited:
        own = sorted(placed.window for placed in state.windows if placed.window.curve in curves)
        strong = [window for window in own if window.strength > GROUPED_STRENGTH]
        groups[1] += combinations(own, 1)
        groups[2] += combinations(strong, 2)
        groups[3] += combinations(strong, 3)
    learned = {
        size: Learned(own, curves, rng) for size, own in groups.items() if len(own) >= FEWEST_GROUPS
    }
    return Team(curves, fixed=False, learned=learned)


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
) -> tuple[list[State], float]:
    """Return states from the posterior, and the standard error by which the chains disagree.

    Unless ``thorough``, the chains stop after their first run whether or not they agree.
    ``effort`` multiplies the length of that run.
    """
    chains = [Chain(posterior, int(seed)) for seed in rng.integers(2**62, size=CHAINS)]
    runs: list[list[State]] = [[] for _ in chains]
    visited: list[State] = []
    line_up = _line_up(posterior)
    twins = any(len(curves) > 1 for curves in line_up)
    most = MOST_VISITS // sum(map(len, line_up))
    most = most if twins else min(most, MOST_SWEEPS)
    first_run = next(length for length in STAGES if length >= max(effort, 1) * FIRST_RUN)
    lengths = [length for length in STAGES if length <= first_run or (thorough and length <= most)]
    first_share = min(FIRST_ROWS / posterior.likelihood.degrees, 1.0)

    # The bar allows for the longest run, so that it may end early but never goes back.
    with _progress_bar(progress, WARMING + lengths[-1]) as bar:
        teams = [_team(posterior, curves, visited, rng) for curves in line_up]
        for share in np.geomspace(first_share, 1.0, WARMING).tolist():
            for chain in chains:
                chain.sweep(teams, share)
            bar.update()
        for length in lengths:
            teams = [_team(posterior, curves, visited, rng) for curves in line_up]
            while len(runs[0]) < length:
                for chain, run in zip(chains, runs, strict=True):
                    run.append(chain.sweep(teams))
                bar.update()
            recent = [run[int(FORGOTTEN * length) :] for run in runs]
            visited = [state for run in recent for state in run]
            if length >= first_run:
                error, disagreement = _errors(posterior, recent)
                if disagreement <= DOUBTFUL_ERROR and (error <= TWINS_ERROR or not twins):
                    break
    return visited, disagreement
