"""Several chains, run until they agree on where each curve matters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from ...core.arrays import Array
from ...core.parallel import PATIENCE
from .chain import Chain, Snapshot
from .likelihood import Likelihood
from .posterior import CurvePrior

CHAINS = 4
#: Sweeps of each chain while the rows are let in, while it settles, and in its first run.
WARMING, SETTLING, FIRST_RUN = 25, 15, 75
#: Warming starts from this many rows, with which one window can be found but not several.
FIRST_ROWS = 30.0
#: Chains run on until the Monte Carlo error of every probability is below this.
TARGET_ERROR = 0.025
#: The visits to a curve, in each chain, after which they stop anyway.
MOST_VISITS = 150
#: An error above this is reported.
DOUBTFUL_ERROR = 0.1
#: Each chain is cut into this many batches, whose spread measures the error.
BATCHES = 3


def _coverage(snapshots: Sequence[Snapshot], curve: int, prior: CurvePrior) -> Array:
    """Return the share of states with any window on a curve, then with one at each node."""
    placer = prior.placer
    covered = np.zeros((len(snapshots), len(placer.nodes)), dtype=bool)
    for row, snapshot in zip(covered, snapshots, strict=True):
        for placed in snapshot.state[curve]:
            row[placer.inside(placed.span)[0]] = True
    return np.append(covered.any(axis=1).mean(), covered.mean(axis=0))


def monte_carlo_error(runs: Sequence[Sequence[Snapshot]], priors: Sequence[CurvePrior]) -> float:
    """Return the largest standard error of the probability of a window, by batch means."""
    length = len(runs[0]) // BATCHES
    batches = [run[i * length : (i + 1) * length] for run in runs for i in range(BATCHES)]
    errors = []
    for curve, prior in enumerate(priors):
        shares = np.array([_coverage(batch, curve, prior) for batch in batches])
        errors.append(shares.std(axis=0, ddof=1).max() / np.sqrt(len(batches)))
    return float(max(errors))


def sample(
    likelihood: Likelihood,
    priors: Sequence[CurvePrior],
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[list[Snapshot], float]:
    """Return states from the posterior, and the Monte Carlo error of their probabilities."""
    chains = [Chain(likelihood, priors, int(seed)) for seed in rng.integers(2**62, size=CHAINS)]
    first_share = min(FIRST_ROWS / likelihood.degrees, 1.0)
    shares = [*np.geomspace(first_share, 1.0, WARMING).tolist(), *np.ones(SETTLING).tolist()]
    most = max(MOST_VISITS // len(priors), FIRST_RUN)
    runs: list[list[Snapshot]] = [[] for _ in chains]
    delay = 0.0 if progress else PATIENCE
    total = len(shares) + FIRST_RUN
    with tqdm(
        desc="Windows", total=total, leave=False, delay=delay, disable=progress is False
    ) as bar:
        for share in shares:
            for chain in chains:
                chain.sweep(share)
            bar.update()
        length = FIRST_RUN
        while True:
            while len(runs[0]) < length:
                for chain, run in zip(chains, runs, strict=True):
                    run.append(chain.sweep())
                bar.update()
            error = monte_carlo_error(runs, priors)
            if error <= TARGET_ERROR or length >= most:
                return [snapshot for run in runs for snapshot in run], error
            length = min(2 * length, most)
            bar.total = len(shares) + length
