"""Coefficients that one cluster alone informs, as a dummy for it does.

The fit makes that cluster's score zero along them, and no other cluster has one, so the
clusters cannot show their error. They get the error of independent rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from closefqr.core.arrays import Array, submatrix
from closefqr.core.design import Design
from closefqr.core.rows import Block, product

#: A cluster with more than this share of the information on a direction is alone in it.
SOLE_SHARE = 0.99
#: Directions with less than this share of the largest information are rounding error.
UNINFORMED = 1e-10


@dataclass(frozen=True)
class Unseen:
    """A part of the gradient that the blocks' scores say nothing of.

    A gradient in a row, times ``projection``, is that part. It is given the variance that the
    gradient of independent rows has, times ``loadings``.
    """

    projection: Array
    loadings: Array


def _weighted_columns(block: Block, columns: Array, axes: Array) -> Array:
    return np.sqrt(block.w)[:, None] * (block.x[:, columns] @ axes)


def _varies_in_one(values: Array, weights: Array, groups: Array) -> bool:
    """Whether the values are all but constant outside some one group."""
    values = values - weights @ values
    mass, sums, squares = (np.bincount(groups, weights * values**power) for power in range(3))
    outside = squares.sum() - squares - sums**2 / np.maximum(1 - mass, np.finfo(float).eps)
    return bool(outside.min() < (1 - SOLE_SHARE) * squares.sum())


def confined_terms(design: Design, groups: Array) -> list[bool]:
    """Return, for each penalised term, whether it varies in one group alone."""
    leading = np.zeros((design.size, len(design.penalised)))
    for which, term in enumerate(design.penalised):
        own = term.columns
        leading[own, which] = np.linalg.eigh(design.gram[own, own])[1][:, -1]
    values, weights = design.rows.collect(product, leading), design.row_weights
    return [_varies_in_one(column, weights, groups) for column in values.T]


def orthonormal_axes(gram: Array) -> Array:
    """Return, as columns, all the informed directions, scaled to make ``gram`` the identity."""
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    informed = values > UNINFORMED * values.max(initial=0.0)
    return vectors[:, informed] / np.sqrt(values[informed]) / scale[:, None]


def confined_directions(design: Design, groups: Array) -> Array:
    """Return, as columns, the coefficients that move the fit within one group alone."""
    terms = compress(design.penalised, confined_terms(design, groups))
    columns = np.concatenate([design.unpenalised, *(term.positions for term in terms)])
    axes = orthonormal_axes(submatrix(design.gram, columns))
    white = design.rows.collect(_weighted_columns, columns, axes)
    found = [np.empty((len(columns), 0))]
    for group in np.flatnonzero(np.bincount(groups, (white**2).sum(axis=1)) > SOLE_SHARE):
        _, roots, vectors = np.linalg.svd(white[groups == group], full_matrices=False)
        found.append(axes @ vectors[roots**2 > SOLE_SHARE].T)
    return np.eye(design.size)[:, columns] @ np.hstack(found)


def confined_projection(directions: Array, hessian: Array) -> Array:
    """Return the matrix that keeps, of a gradient in a row, the part along these directions."""
    if not directions.size:
        return np.zeros_like(hessian)
    axes = directions @ orthonormal_axes(directions.T @ hessian @ directions)
    return axes @ axes.T @ hessian
