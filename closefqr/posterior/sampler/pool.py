"""Chains that run side by side on threads, which the compiled sampler does not lock."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from operator import methodcaller

import numpy as np
from joblib import cpu_count, effective_n_jobs
from tqdm import tqdm

from closefqr.core.arrays import Array
from closefqr.core.parallel import PATIENCE, Parallelism, one_blas_thread
from closefqr.posterior.sampler.chain import Chain, archive_of

#: The chains meet after so many draws each, to share the windows that they have visited.
BATCH = 50


@dataclass(frozen=True)
class Pool:
    """Some chains, the ``map`` that runs them, and a bar that counts their sweeps."""

    chains: Sequence[Chain]
    map: Callable[..., Iterator[Array]]
    bar: tqdm

    def anneal(self, powers: Array, sweeps: int) -> None:
        """Run each chain under each of these powers of the likelihood in turn."""
        list(self.map(methodcaller("anneal", powers, sweeps), self.chains))

    def draw(self, count: int, sweeps: int, moving: Array) -> Array:
        """Return so many more draws of the moving curves, by chain, step and node."""
        batches = []
        for first in range(0, count, BATCH):
            steps = min(BATCH, count - first)
            batches.append(list(self.map(methodcaller("draw", steps, sweeps, moving), self.chains)))
            self.bar.update(steps * sweeps * len(self.chains))
            self._share_archive()
        return np.concatenate(batches, axis=1)

    def _share_archive(self) -> None:
        """Let each chain's moves use the windows that all have visited so far."""
        visited = [windows for chain in self.chains for windows in chain.visited]
        archive = archive_of(visited, self.chains[0].target)
        for chain in self.chains:
            chain.archive = archive


@contextmanager
def on_threads(chains: Sequence[Chain], parallelism: Parallelism) -> Iterator[Pool]:
    """Open a thread for each worker, or by default for each core."""
    jobs, progress = parallelism.n_jobs, parallelism.progress
    workers = min(cpu_count() if jobs is None else effective_n_jobs(jobs), len(chains))
    delay = 0.0 if progress else PATIENCE
    options = {"disable": True} if progress is False else {"delay": delay, "mininterval": 1.0}
    with (
        one_blas_thread(),
        ThreadPoolExecutor(workers) as executor,
        tqdm(desc="Posterior", unit=" sweeps", leave=False, **options) as bar,
    ):
        yield Pool(chains, executor.map if workers > 1 else map, bar)
    chains[0].target.forget()
