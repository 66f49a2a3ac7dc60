"""Several chains, run until they agree on where each curve matters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from tqdm import tqdm

from ...core.arrays import Array
from ...core.parallel import PATIENCE
from .chain import Chain, State
from .learned import WINDOWS_PER_COMPONENT, Learned
from .moves import Team
from .posterior import Posterior

CHAINS = 4
#: Sweeps of each chain while the rows are let in. Warming starts from so few rows that
#: one plain window is found first, and detail is added as the data ask for it.
WARMING, FIRST_ROWS = 20, 30.0
#: Proposals are first learned after this many sweeps, and again each time the run doubles.
FIRST_STAGE = 20
#: The sweeps after which the chains are first compared.
FIRST_RUN = 80
#: The share at the start of a run that is left out.
FORGOTTEN = 0.2
#: Chains run on until the Monte Carlo error of every probability is below this.
TARGET_ERROR = 0.025
#: The visits to curves, in each chain, after which they stop anyway.
MOST_VISITS = 160
#: An error above this is reported.
DOUBTFUL_ERROR = 0.1
#: Each chain is cut into this many batches, whose spread measures the error.
BATCHES = 4
#: Curves are twins if their RV coefficient, a squared correlation, is above this.
TWIN_OVERLAP = 0.2


def _coverage(posterior: Posterior, states: Sequence[State]) -> Array:
    """Return, curve after curve, the share of states with any window and with one at each node."""
    placers = posterior.placers
    covered = [np.zeros((len(states), len(placer.nodes)), dtype=bool) for placer in placers]
    for row, state in enumerate(states):
        for placed in state.windows:
            curve = placed.window.curve
            covered[curve][row, placers[curve].inside(placed.span)[0]] = True
    return np.concatenate([np.append(own.any(axis=1).mean(), own.mean(axis=0)) for own in covered])


def _monte_carlo_error(posterior: Posterior, runs: Sequence[Sequence[State]]) -> float:
    """Return the largest standard error of the probability of a window, by batch means."""
    length = len(runs[0]) // BATCHES
    batches = [run[i * length : (i + 1) * length] for run in runs for i in range(BATCHES)]
    shares = np.array([_coverage(posterior, batch) for batch in batches])
    return float(shares.std(axis=0, ddof=1).max() / np.sqrt(len(batches)))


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


def _teams(
    posterior: Posterior,
    line_up: Sequence[tuple[int, ...]],
    visited: Sequence[State],
    rng: np.random.Generator,
) -> list[Team]:
    """Return the teams, with proposals learned from the windows visited so far."""
    fixed = [placer.fixed is not None for placer in posterior.placers]
    windows = [placed.window for state in visited for placed in state.windows]
    learned = {}
    for curve in range(len(fixed)):
        own = [window for window in windows if window.curve == curve]
        if len(own) >= WINDOWS_PER_COMPONENT and not fixed[curve]:
            learned[curve] = Learned(own, rng)
    return [Team(curves, fixed[curves[0]], learned) for curves in line_up]


def sample(
    posterior: Posterior, rng: np.random.Generator, progress: bool | None
) -> tuple[list[State], float]:
    """Return states from the posterior, and the Monte Carlo error of their probabilities."""
    chains = [Chain(posterior, int(seed)) for seed in rng.integers(2**62, size=CHAINS)]
    runs: list[list[State]] = [[] for _ in chains]
    line_up = _line_up(posterior)
    teams = _teams(posterior, line_up, [], rng)
    most = max(MOST_VISITS // len(posterior.placers), FIRST_RUN)
    first_share = min(FIRST_ROWS / posterior.likelihood.degrees, 1.0)
    delay, hidden = 0.0 if progress else PATIENCE, progress is False
    with tqdm(
        desc="Windows", total=WARMING + FIRST_RUN, leave=False, delay=delay, disable=hidden
    ) as bar:
        for share in np.geomspace(first_share, 1.0, WARMING).tolist():
            for chain in chains:
                chain.sweep(teams, share)
            bar.update()
        length = FIRST_STAGE
        while True:
            bar.total = WARMING + max(length, FIRST_RUN)
            while len(runs[0]) < length:
                for chain, run in zip(chains, runs, strict=True):
                    run.append(chain.sweep(teams))
                bar.update()
            recent = [run[int(FORGOTTEN * length) :] for run in runs]
            visited = [state for run in recent for state in run]
            if length >= FIRST_RUN:
                error = _monte_carlo_error(posterior, recent)
                if error <= TARGET_ERROR or length >= most:
                    return visited, error
            teams = _teams(posterior, line_up, visited, rng)
            length = min(2 * length, most)
