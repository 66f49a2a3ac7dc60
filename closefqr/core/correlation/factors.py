"""Factors of Q + Z′W Z, the precision of the random effects given the rows, by its pattern."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from closefqr.core.arrays import Array, Cholesky
from closefqr.core.correlation.working import Innovations, RandomEffects, WorkingCorrelation
from closefqr.core.panel.levels import Factors, LevelSystem
from closefqr.core.term import LevelTerm

#: Up to so many random effects, a dense factor is quicker than a sparse one.
FEW_EFFECTS = 250
#: The table of two groupings is held in full if it has at most so many cells for each row.
CELLS_A_ROW = 20
#: Absorbed effects that leave less than this share of a random effect leave only rounding error.
ABSORBED = 1e-6


class Factor(NamedTuple):
    """What solves a system of a positive definite matrix, and that matrix's log determinant."""

    solve: Callable[[Array], Array]
    log_det: float


def _tridiagonal(mass: Array, innovations: Innovations) -> Factor:
    """Factor for one kind of random effect, of which each row has one."""
    diagonal, beside = innovations.precision()
    # SciPy's wrapper needs an entry beside the diagonal, also for a single random effect.
    diagonal, beside, _ = lapack.dpttrf(diagonal + mass, beside if len(beside) else np.zeros(1))
    return Factor(lambda right: lapack.dpttrs(diagonal, beside, right)[0], np.log(diagonal).sum())


def _two_way(
    many: slice, few: slice, mass: Array, table: Array, innovations: Innovations
) -> Factor:
    """Factor for two groupings, by eliminating the diagonal block of the one with many groups."""
    diagonal = mass + 1 / innovations.variances
    shares = table / diagonal[many, None]
    complement = Cholesky(np.diag(diagonal[few]) - table.T @ shares)

    def solve(right: Array) -> Array:
        solution = np.empty_like(right)
        solution[few] = complement.solve(right[few] - shares.T @ right[many])
        solution[many] = (right[many].T / diagonal[many]).T - shares @ solution[few]
        return solution

    return Factor(solve, np.log(diagonal[many]).sum() + complement.log_det())


def _dense(shared: Array, innovations: Innovations) -> Factor:
    factor = Cholesky(shared + np.diag(1 / innovations.variances))
    return Factor(factor.solve, factor.log_det())


def _sparse(shared: sparse.csc_array, innovations: Innovations) -> Factor:
    matrix = sparse.csc_array(shared + sparse.diags_array(1 / innovations.variances))
    factor = splu(matrix, "COLAMD", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return Factor(factor.solve, np.log(factor.U.diagonal()).sum())


def _beyond_levels(members: sparse.csr_array, weights: Array, codes: Sequence[Array]) -> Array:
    """Return Z′W Z for the part of Z that absorbed effects leave, as they leave of the columns.

    A random effect that they absorb whole keeps its mass, so that its variance comes out as 0.
    """
    factors = Factors(tuple(LevelTerm("", own, int(own.max()) + 1) for own in codes))
    levels = sparse.vstack([RandomEffects.by_group("", own).matrix() for own in codes])
    weighted = members @ sparse.diags_array(weights)
    whole, cross = (weighted @ members.T).toarray(), (weighted @ levels.T).toarray()
    system = LevelSystem(factors, weights / weights.sum(), np.zeros(factors.size))
    left = whole - cross @ system.solve(cross.T) / weights.sum()
    is_absorbed = left.diagonal() < ABSORBED * whole.diagonal()
    return (left + left.T) / 2 + np.diag(is_absorbed * whole.diagonal())


def factoring(
    correlation: WorkingCorrelation,
    members: sparse.csr_array,
    weights: Array,
    level_codes: Sequence[Array],
) -> Callable[[Innovations], Factor]:
    """Return what factors the matrix under a law of the random effects.

    ``members`` is Z′, and ``level_codes`` has each row's level of each absorbed effect.
    """
    effects = correlation.effects
    are_groupings = all(kind.codes.shape[1] == 1 for kind in effects)
    # Levels would absorb most of a slow series or a broad field, and leave its variance unknown.
    are_clusters = are_groupings and correlation.gaps is None
    if level_codes and are_clusters and members.shape[0] <= FEW_EFFECTS:
        return partial(_dense, _beyond_levels(members, weights, level_codes))
    if len(effects) == 1:
        return partial(_tridiagonal, members @ weights)
    shared = members @ sparse.diags_array(weights) @ members.T
    first, second = (kind.count for kind in effects)
    if are_groupings and first * second <= CELLS_A_ROW * len(weights):
        many, few = slice(0, first), slice(first, None)
        if first < second:
            many, few = few, many
        return partial(_two_way, many, few, shared.diagonal(), shared[many, few].toarray())
    if first + second <= FEW_EFFECTS:
        return partial(_dense, shared.toarray())
    return partial(_sparse, shared.tocsc())
