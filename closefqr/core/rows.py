"""The observations, held in blocks and reached through sums."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .arrays import Array

#: Cells of the design in one block: small enough to stay in cache between the two
#: products of a gradient, large enough to hide Python's overhead.
BLOCK_CELLS = 2**18


@dataclass(frozen=True)
class Block:
    """Consecutive rows of the design.

    Attributes
    ----------
    x, y
        The design and the response.
    w
        Weights, which sum to 1 over all blocks, so that a weighted sum is a mean.
    start
        The position of the first row among all rows.
    """

    x: Array
    y: Array
    w: Array
    start: int = 0

    def gram(self, weights: Array, columns: Array | None = None) -> Array:
        """Return ``x.T @ diag(weights) @ x``, visiting only the rows that have weight."""
        x = self.x if columns is None else self.x.take(columns, axis=1)
        if weights.min() > 0:
            return _square(x * np.sqrt(weights)[:, None])
        parts = (
            x[rows] * np.sqrt(np.abs(weights[rows]))[:, None] for rows in (weights > 0, weights < 0)
        )
        return np.subtract(*map(_square, parts))


def _square(x: Array) -> Array:
    return x.T @ x


def add(total: Any, term: Any) -> Any:
    """Add two arrays, or two tuples of arrays entry by entry."""
    if isinstance(total, tuple):
        return tuple(a + b for a, b in zip(total, term, strict=True))
    return total + term


def cut(x: Array, y: Array, w: Array, start: int = 0) -> list[Block]:
    """Cut rows into blocks, without copying them."""
    step = max(BLOCK_CELLS // max(x.shape[1], 1), 1024)
    return [
        Block(x[i : i + step], y[i : i + step], w[i : i + step], start + i)
        for i in range(0, len(y), step)
    ]


class Rows(ABC):
    """Blocks of rows, in this process or elsewhere."""

    @abstractmethod
    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        """Return the sum of ``function(block, *args, *per_row)`` over the blocks.

        The arrays in ``per_row`` have an entry for every row; each block gets its own.
        """

    @abstractmethod
    def collect(self, function: Callable[..., Array], *args: Any) -> Array:
        """Return the values of ``function(block, *args)``, stacked in row order."""

    @abstractmethod
    def shifted(self, x: Array, y: float) -> Rows:
        """Subtract constants from the columns. The original rows are used up."""

    def take(self, index: Array, columns: Array | None = None) -> Block:
        """Return the rows at increasing positions, with weights that sum to 1."""
        table = self.collect(_take, index, columns)
        x, y, w = np.ascontiguousarray(table[:, :-2]), table[:, -2].copy(), table[:, -1]
        return Block(x, y, w / w.sum())


def _take(block: Block, index: Array, columns: Array | None) -> Array:
    first, last = np.searchsorted(index, [block.start, block.start + len(block.y)])
    local = index[first:last] - block.start
    x = block.x[local] if columns is None else block.x[local] @ columns
    return np.column_stack([x, block.y[local], block.w[local]])


class LocalRows(Rows):
    """Rows in this process's memory."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks

    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        def term(block: Block) -> Any:
            first = block.start - self.blocks[0].start
            return function(block, *args, *(v[first : first + len(block.y)] for v in per_row))

        return reduce(add, map(term, self.blocks))

    def collect(self, function: Callable[..., Array], *args: Any) -> Array:
        return np.concatenate([function(block, *args) for block in self.blocks])

    def shifted(self, x: Array, y: float) -> LocalRows:
        for block in self.blocks:
            np.subtract(block.x, x, out=block.x)
        return LocalRows([Block(b.x, b.y - y, b.w, b.start) for b in self.blocks])


def residuals(block: Block, coef: Array) -> Array:
    """Return a block's residuals."""
    return block.y - block.x @ coef
