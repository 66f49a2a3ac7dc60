"""What both split bootstraps share: the halves, selection on one, and the tasks of draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from joblib import effective_n_jobs

from closefqr.core.arrays import Array
from closefqr.core.estimator import Estimate, estimate
from closefqr.core.folds import assign_folds
from closefqr.core.parallel import Parallelism
from closefqr.core.settings import Settings
from closefqr.core.term import Shape
from closefqr.core.tuning.pilot import warm_start
from closefqr.core.tuning.quadratic import Quadratic

#: Draws from one seed. It is fixed, so that the numbers do not depend on the workers.
CHUNK = 25
#: Chunks in one task. More would leave the progress bar standing.
MAX_CHUNKS = 4
#: A ridge this slight holds a coefficient that one half cannot estimate at its start.
RIDGE = 1e-9


@dataclass(frozen=True)
class Half:
    """The positions of the rows to resample and of those to select on, and the draws' seed."""

    own: Array
    other: Array
    seed: np.random.SeedSequence


class Sampler(Protocol):
    """A fit to one half, ready to be resampled."""

    def draw(self, rng: np.random.Generator) -> Array:
        """Return the result of one draw."""


def split(fit: Estimate, settings: Settings) -> list[Half]:
    """Split the rows at random, with clusters kept whole."""
    *seeds, fold_seed = np.random.SeedSequence(settings.seed).spawn(3)
    folds = assign_folds(fit.design, 2, settings.groups, np.random.default_rng(fold_seed))
    return [
        Half(np.flatnonzero(folds == side), np.flatnonzero(folds != side), seed)
        for side, seed in enumerate(seeds)
    ]


def select_on(fit: Estimate, index: Array, settings: Settings) -> list[Shape]:
    """Tune on some rows. The ridge stands in for any column that they lack."""
    half = fit.design.subset(index)
    if not half.penalised:
        return []
    if not half.y_scale:  # a constant response selects nothing
        return [shape.dropped() for shape in fit.shapes]
    half = replace(half, gram=half.gram + RIDGE * fit.design.gram)
    return estimate(warm_start(half), fit.loss, settings.on_rows(index)).shapes


def _draws(sampler: Sampler, chunks: Sequence[tuple[int, np.random.SeedSequence]]) -> Array:
    draws = []
    for count, seed in chunks:
        rng = np.random.default_rng(seed)
        draws += [sampler.draw(rng) for _ in range(count)]
    return np.array(draws)


def portable(fit: Estimate) -> Estimate:
    """Return the fit without the decompositions that tuning kept, which a worker can spare."""
    quadratic = fit.pilot.quadratic
    bare = Quadratic(replace(quadratic.design), quadratic.target, quadratic.precision)
    return replace(fit, pilot=replace(fit.pilot, quadratic=bare), whitening=None)


def draw_in_chunks(
    samplers: Sequence[Sampler],
    halves: Sequence[Half],
    counts: Sequence[int],
    parallelism: Parallelism,
) -> list[Array]:
    """Return each half's draws, stacked."""
    tasks, workers = [], effective_n_jobs(parallelism.n_jobs)
    # Each task carries a copy of its half to a worker, so a worker takes a few chunks at once.
    together = 1 if workers == 1 else int(np.clip(sum(counts) // (CHUNK * workers), 1, MAX_CHUNKS))
    for sampler, half, count in zip(samplers, halves, counts, strict=True):
        sizes = np.diff([*range(0, count, CHUNK), count]).tolist()
        chunks = list(zip(sizes, half.seed.spawn(len(sizes)), strict=True))
        tasks += [(sampler, chunks[i : i + together]) for i in range(0, len(chunks), together)]
    draws = np.concatenate(parallelism.map(_draws, tasks, "Bootstrap"))
    return np.split(draws, counts[:1])
