"""The one-step jackknife that leaves out one cluster at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Cholesky, submatrix
from ..core.design import Design
from ..core.rows import Block
from .sandwich import Equations, Model

#: A cluster with less than this share of the leverage of a single coefficient barely
#: changes the Hessian when it leaves, so the whole sample's is used for it.
SMALL_CLUSTER = 0.05
#: Cells of per-cluster Hessians held at one time.
BATCH_CELLS = 2 * 10**7
#: The share of a cluster's Hessian that stays when it leaves, so that a coefficient
#: which only that cluster informs stays defined.
REMAINDER = 1e-3
#: A cluster with more than this share of the information on a direction is alone in it.
SOLE_SHARE = 0.99


def _sums(block: Block, count: int, values: Array, groups: Array) -> Array:
    rows = np.arange(len(block.y))
    entries = block.w * values, (groups, rows)
    return sparse.csr_array(entries, shape=(count, len(rows))) @ block.x


def _hessians(block: Block, batch: Array, density: Array, groups: Array) -> Array:
    weights = np.sqrt(block.w * density)
    hessians = np.zeros((len(batch), block.x.shape[1], block.x.shape[1]))
    for i in np.flatnonzero(np.isin(batch, groups)):
        member = groups == batch[i]
        scaled = block.x[member] * weights[member, None]
        hessians[i] = scaled.T @ scaled
    return hessians


def _scalar_columns(block: Block, count: int, root: Array) -> Array:
    return np.sqrt(block.w)[:, None] * (block.x[:, :count] @ root.T)


def single_cluster_directions(design: Design, groups: Array) -> Array:
    """Return, as rows, the directions among the scalars that one cluster alone informs."""
    d = design.n_scalars
    root, found = Cholesky(design.gram[:d, :d]).whiten(np.eye(d)), [np.empty((0, d))]
    white = design.rows.collect(_scalar_columns, d, root)
    for cluster in np.flatnonzero(np.bincount(groups, (white**2).sum(axis=1)) > SOLE_SHARE):
        own = white[groups == cluster]
        shares, vectors = np.linalg.eigh(own.T @ own)
        found.append(vectors[:, shares > SOLE_SHARE].T @ root)
    return np.vstack(found)


def jackknife(
    equations: Equations, groups: Array, models: Sequence[Model]
) -> tuple[list[Array], Array]:
    """Return, for each model, a row for each cluster whose squares sum to the meat.

    Also return, as rows, the directions among the scalars that one cluster alone informs.
    That cluster's score is zero along them, so the jackknife cannot see their error.

    Leaving out cluster g moves the
    coefficients by ``inv(H - H_g + P) @ s_g``. The gradient that moves the whole
    sample's fit as far is ``s_g + H_g @ move``, and the meat is its jackknife variance.
    """
    scores, hessian = equations.scores, equations.hessian
    design, count = equations.fit.design, int(groups.max()) + 1
    weights = np.full(design.n, 1 / design.n) if design.weights is None else design.weights
    sums = design.rows.sum(_sums, count, per_row=[scores.slope, groups])
    sums -= np.outer(np.bincount(groups, weights), sums.sum(axis=0))
    gradients = [sums.copy() for _ in models]
    d = design.n_scalars
    root, alone = Cholesky(hessian[:d, :d]).whiten(np.eye(d)), [np.empty((0, d))]
    large = np.flatnonzero(np.bincount(groups, scores.leverage) > SMALL_CLUSTER)
    step = max(BATCH_CELLS // design.size**2, 1)
    for first in range(0, len(large), step):
        batch = large[first : first + step]
        hessians = design.rows.sum(_hessians, batch, per_row=[scores.density, groups])
        for cluster, own in zip(batch, hessians, strict=True):
            for gradient, model in zip(gradients, models, strict=True):
                penalty, free = model.penalty, model.free
                rest = Cholesky(submatrix(hessian - (1 - REMAINDER) * own + penalty, free))
                gradient[cluster] += own[:, free] @ rest.solve(sums[cluster, free])
            shares, vectors = np.linalg.eigh(root @ own[:d, :d] @ root.T)
            alone.append(vectors[:, shares > SOLE_SHARE].T @ root)
    recentring = np.outer(
        np.bincount(groups, weights * scores.recentring), equations.intercept_pull
    )
    for gradient in gradients:
        gradient += recentring
        gradient -= gradient.mean(axis=0)
        gradient *= np.sqrt((count - 1) / count)
    return gradients, np.pad(np.vstack(alone), ((0, 0), (0, design.size - d)))
