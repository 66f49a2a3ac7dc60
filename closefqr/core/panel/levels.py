"""Sparse algebra on the levels of factors, whose indicator columns Z are never formed densely.

A vector or matrix *by level* has an entry or row for each level of each factor in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from closefqr.core.arrays import Array, Cholesky
from closefqr.core.rows import Block, Rows
from closefqr.core.term import LevelTerm

#: Beside the largest factor, up to so many levels are solved for directly. More go to
#: conjugate gradients, whose cost grows with the rows and not with the cube of the levels.
DIRECT_LEVELS = 1000
#: A table of one factor against the others is held densely if this share of it is filled.
DENSE_SHARE = 0.1
#: Two factors can trade a constant. This share is added to the diagonal to settle it.
RIDGE = 1e-10
#: Conjugate gradients stop when the residual has fallen to this share.
SOLVED = 1e-9
#: So many random directions of unit size move an unidentified row by more than rounding does.
FREE_DIRECTIONS, ROUNDING = 3, 1e-3


@dataclass(frozen=True)
class Factors:
    """The terms that have an intercept for each level."""

    terms: tuple[LevelTerm, ...]

    @cached_property
    def spans(self) -> list[slice]:
        """Each factor's place in a vector by level."""
        ends = np.cumsum([term.n_levels for term in self.terms]).tolist()
        return [slice(end - t.n_levels, end) for t, end in zip(self.terms, ends, strict=True)]

    @property
    def size(self) -> int:
        """The number of levels of all factors."""
        return self.spans[-1].stop

    @cached_property
    def places(self) -> Array:
        """For each row and factor, the place of its level in a vector by level."""
        pairs = zip(self.terms, self.spans, strict=True)
        return np.array([term.codes + span.start for term, span in pairs]).T

    @cached_property
    def largest(self) -> int:
        """The position of the factor with the most levels."""
        return int(np.argmax([term.n_levels for term in self.terms]))

    @cached_property
    def others(self) -> Array:
        """The places of the levels of all factors but the largest."""
        return np.delete(np.arange(self.size), self.spans[self.largest])

    @cached_property
    def indicators(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Z of the largest factor, transposed, and Z of the others."""
        whole = _indicators(self.places, np.ones(len(self.places)), self.size)
        return whole[:, self.spans[self.largest]].T.tocsr(), whole[:, self.others]

    def absorbed(self) -> Factors:
        """Return the factors that have no penalty."""
        return Factors(tuple(term for term in self.terms if not term.shrunk))

    @cached_property
    def free_directions(self) -> Array:
        """By level, random changes of the absorbed effects that move no row.

        The effects identify the fit at a combination of levels only if they do not move it either.
        """
        fixed, found = self.absorbed(), np.zeros((self.size, FREE_DIRECTIONS))
        if len(fixed.terms) > 1:
            changes = np.random.default_rng(0).normal(size=(fixed.size, FREE_DIRECTIONS))
            totals = np.column_stack([fixed.totals(moved) for moved in fixed.expand(changes).T])
            system = LevelSystem(fixed, np.ones(len(self.places)), np.zeros(fixed.size))
            found[self.by_level([not t.shrunk for t in self.terms])] = changes - system.solve(
                totals
            )
        return found

    def by_level(self, values: ArrayLike) -> Array:
        """Repeat each factor's value for its levels."""
        return np.repeat(values, [term.n_levels for term in self.terms])

    def expand(self, values: Array) -> Array:
        """Return ``Z @ values``: for each row, the sum of its levels' values."""
        return sum((values[places] for places in self.places.T[1:]), values[self.places[:, 0]])

    def totals(self, values: Array) -> Array:
        """Return ``Z.T @ values``: for each level, the sum of its rows' values."""
        return np.concatenate([np.bincount(t.codes, values, t.n_levels) for t in self.terms])

    def least(self, values: Array) -> Array:
        """Return, for each level, the least of its rows' values."""
        least = np.full(self.size, np.inf)
        for places in self.places.T:
            np.minimum.at(least, places, values)
        return least

    def medians(self, values: Array) -> Array:
        """Return, by level, the median of what the earlier factors' medians leave of the values."""
        found = []
        for term in self.terms:
            order = np.argsort(values)
            ordered = values[order[np.argsort(term.codes[order], kind="stable")]]
            counts = np.bincount(term.codes, minlength=term.n_levels)
            middle = np.cumsum(counts) - (counts + 1) / 2
            ends = np.clip([np.floor(middle), np.ceil(middle)], 0, len(values) - 1).astype(int)
            found.append(np.where(counts > 0, ordered[ends].mean(axis=0), 0.0))
            values = values - found[-1][term.codes]
        return np.concatenate(found)

    def cross(self, rows: Rows) -> Array:
        """Return ``Z.T @ W @ X`` under the rows' own weights."""
        return rows.sum(_cross, self.size, per_row=[self.places]).dense()


def _indicators(places: Array, weights: Array, size: int) -> sparse.csr_array:
    n, count = places.shape
    entries = np.repeat(weights, count), places.ravel(), count * np.arange(n + 1)
    return sparse.csr_array(entries, shape=(n, size))


def connected_sets(one: LevelTerm, other: LevelTerm) -> tuple[int, Array]:
    """Return the number of sets of levels that rows link, and the set of each level of both."""
    size = one.n_levels + other.n_levels
    links = np.ones(len(one.codes)), (one.codes, one.n_levels + other.codes)
    return connected_components(sparse.coo_array(links, shape=(size, size)), directed=False)


def determines(finer: LevelTerm, coarser: LevelTerm) -> bool:
    """Whether each level of one factor lies within a level of the other."""
    of_level = np.zeros(finer.n_levels, dtype=np.intp)
    of_level[finer.codes] = coarser.codes
    return bool((of_level[finer.codes] == coarser.codes).all())


def makes_redundant(terms: Sequence[LevelTerm], term: LevelTerm) -> LevelTerm | None:
    """Return an absorbed effect that determines this one. Of equal ones, the first is needed."""
    for other in sorted(terms, key=lambda other: -other.n_levels):
        if other is term:
            break
        if not other.shrunk and determines(other, term):
            return other
    return None


def are_unidentified(free_directions: Sequence[Array], codes: Sequence[Array]) -> Array:
    """Return the rows whose levels, one of each factor, no chain of fitted rows connects."""
    moves = sum(free[own] for free, own in zip(free_directions, codes, strict=True))
    return np.abs(moves).max(axis=1) > ROUNDING


class LevelSums:
    """Weighted sums of a block's rows, for the levels that occur in it.

    A table of all levels for every block would cost their product. Adding fills one
    table, which the left operand keeps.
    """

    def __init__(self, x: Array, weights: Array, places: Array, size: int) -> None:
        self.size = size
        self.levels, local = np.unique(places, return_inverse=True)
        self.sums = _indicators(local.reshape(places.shape), weights, len(self.levels)).T @ x

    def dense(self) -> Array:
        """Return the sums with a row for every level."""
        if len(self.levels) < self.size:
            table = np.zeros((self.size, self.sums.shape[1]))
            table[self.levels] = self.sums
            self.levels, self.sums = np.arange(self.size), table
        return self.sums

    def __add__(self, other: LevelSums) -> LevelSums:
        self.dense()[other.levels] += other.sums
        return self


def _cross(block: Block, size: int, places: Array) -> LevelSums:
    return LevelSums(block.x, block.w, places, size)


class LevelSystem:
    """The matrix ``Z.T @ diag(weights) @ Z + diag(added)``, ready to solve with.

    The largest factor's block is diagonal, and is eliminated first.
    """

    def __init__(self, factors: Factors, weights: Array, added: Array) -> None:
        self.factors, self.weights, self.added = factors, weights, added
        self.totals = factors.totals(weights)
        self.diagonal = np.where(self.totals + added > 0, self.totals + added, 1.0)
        self._first, self._others = factors.spans[factors.largest], factors.others
        self._direct: Cholesky | None = None
        if not len(self._others):
            return
        first, others = factors.indicators
        weighted = sparse.diags_array(weights) @ others
        raised = (1 + RIDGE) * self.diagonal[self._others] - self.totals[self._others]
        self._own = others.T @ weighted + sparse.diags_array(raised)
        self._table = first @ weighted
        if self._table.nnz > DENSE_SHARE * np.prod(self._table.shape, dtype=float):
            self._table = self._table.toarray()
        self._shares = sparse.diags_array(1 / self.diagonal[self._first]) @ self._table
        if len(self._others) <= DIRECT_LEVELS:
            self._direct = Cholesky(self._own.toarray() - self._table.T @ self._shares)

    def solve(self, right: Array) -> Array:
        """Return the inverse times a vector or matrix by level."""
        solution = (right.T / self.diagonal).T
        if len(self._others):
            reduced = right[self._others] - self._shares.T @ right[self._first]
            if self._direct is None:
                rest = self._iterate(reduced.reshape(len(reduced), -1)).reshape(reduced.shape)
            else:
                rest = self._direct.solve(reduced)
            solution[self._others] = rest
            solution[self._first] -= self._shares @ rest
        return solution

    def _iterate(self, right: Array) -> Array:
        """Run conjugate gradients on all columns at once, scaled by the diagonal."""
        diagonal = self.diagonal[self._others, None]
        solution, left = np.zeros_like(right), right.copy()
        direction = left / diagonal
        size = (left * direction).sum(axis=0)
        enough = SOLVED**2 * size
        for _ in range(2 * len(right)):
            active = size > enough
            if not active.any():
                break
            image = self._own @ direction - self._table.T @ (self._shares @ direction)
            bend = (direction * image).sum(axis=0)
            step = np.divide(size, bend, out=np.zeros_like(size), where=active & (bend > 0))
            solution += step * direction
            left -= step * image
            before, size = size, (left**2 / diagonal).sum(axis=0)
            turn = np.divide(size, before, out=np.zeros_like(size), where=active)
            direction = left / diagonal + turn * direction
        return solution

    @cached_property
    def degrees(self) -> Array:
        """Each factor's effective number of intercepts.

        What two unpenalised factors share is counted for the larger.
        """
        factors, others = self.factors, self._others
        shares = self.totals / self.diagonal
        if self._direct is not None:
            inverse = self._direct.inverse()
            added = self.added[others] + RIDGE * self.diagonal[others]
            shares[others] = np.where(self.totals[others] > 0, 1 - added * inverse.diagonal(), 0.0)
            weighted = sparse.diags_array(self.added[self._first]) @ self._shares
            lost = float(np.sum((self._shares.T @ weighted) * inverse))
            degrees = np.array([shares[span].sum() for span in factors.spans])
            degrees[factors.largest] -= lost
            return np.maximum(degrees, 0.0)
        degrees = np.array([shares[span].sum() for span in factors.spans])
        # Without the inverse, the constant of each connected set is all that is known to be shared.
        largest = factors.terms[factors.largest]
        for which, term in enumerate(factors.terms):
            if term is not largest:
                _, sets = connected_sets(largest, term)
                count = len(np.unique(sets[largest.codes]))
                overlap = count * shares[self._first].mean() * shares[factors.spans[which]].mean()
                degrees[which] -= overlap
        return np.maximum(degrees, 0.0)

    @cached_property
    def variances(self) -> Array:
        """By level, what a row of unit weight adds to its own leverage.

        Each factor's are those that it would have alone, scaled to its degrees of freedom.
        That is exact for one factor, and for a balanced table of unpenalised ones.
        """
        alone = [(self.totals / self.diagonal)[span].sum() for span in self.factors.spans]
        return self.factors.by_level(self.degrees / alone) / self.diagonal

    @cached_property
    def leverages(self) -> Array:
        """The pull of each row on the sum of its own levels' intercepts."""
        return np.minimum(self.weights * self.factors.expand(self.variances), 1.0)
