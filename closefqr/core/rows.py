"""The observations, held in blocks and reached through sums."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from closefqr.core.arrays import Array

#: Cells of the design in one block: small enough to stay in cache between the two
#: products of a gradient, large enough to hide Python's overhead.
BLOCK_CELLS = 2**18
#: However wide the design, a block has this many rows, or its products would be slow.
LEAST_BLOCK_ROWS = 1024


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

    def weighted_rows(self, index: Array, weights: Array, columns: Array | None) -> Array:
        """Return some rows, each times the square root of its weight."""
        x = self.x[index] if columns is None else self.x[np.ix_(index, columns)]
        x *= np.sqrt(weights)[:, None]
        return x

    def gram(self, weights: Array, columns: Array | None = None) -> Array:
        """Return ``x.T @ diag(weights) @ x``, visiting only the rows that have weight."""
        x = self.x if columns is None else self.x[:, columns]
        if weights.min() > 0:
            return _square(x * np.sqrt(weights)[:, None])
        roots = np.sqrt(np.abs(weights))[:, None]
        added, taken = weights > 0, weights < 0
        return _square(x[added] * roots[added]) - _square(x[taken] * roots[taken])


def _square(x: Array) -> Array:
    return x.T @ x


def add(total: Any, term: Any) -> Any:
    """Add two arrays, or two tuples of arrays entry by entry."""
    if isinstance(total, tuple):
        return tuple(a + b for a, b in zip(total, term, strict=True))
    return total + term


def cut(x: Array, y: Array, w: Array, start: int = 0) -> list[Block]:
    """Cut rows into blocks, without copying them."""
    step = max(BLOCK_CELLS // max(x.shape[1], 1), LEAST_BLOCK_ROWS)
    return [
        Block(x[i : i + step], y[i : i + step], w[i : i + step], start + i)
        for i in range(0, len(y), step)
    ]


class Rows(ABC):
    """Blocks of rows, in this process or elsewhere.

    Each method calls ``function(block, *args, *per_row)`` on every block. The arrays in
    ``per_row`` have an entry for every row, and each block gets its own entries.
    """

    #: Whether the blocks are in this process.
    in_memory = False

    @abstractmethod
    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        """Return the sum of the function's values."""

    @abstractmethod
    def collect(
        self, function: Callable[..., Array], *args: Any, per_row: Sequence[Array] = ()
    ) -> Array:
        """Return the function's values, stacked in row order."""

    @abstractmethod
    def shifted(self, x: Array, y: float) -> Rows:
        """Subtract constants from the columns. The original rows are used up."""

    def mapped(
        self, function: Callable[..., Block], *args: Any, per_row: Sequence[Array] = ()
    ) -> Rows:
        """Return the blocks that the function makes of these. They are made at each use."""
        return MappedRows(self, function, args, per_row)

    def stored(self, overwrite: bool = False) -> Rows:
        """Return the same rows, with mapped blocks made once and kept if they are in memory.

        With ``overwrite``, they take the place of the rows that they were made from.
        """
        return self

    def take(self, index: Array, axes: Array | None = None) -> Block:
        """Return the rows at increasing positions, times ``axes``, with weights that sum to 1."""
        table = self.collect(_take, index, axes)
        x, y, w = np.ascontiguousarray(table[:, :-2]), table[:, -2].copy(), table[:, -1]
        return Block(x, y, w / w.sum())


def _take(block: Block, index: Array, axes: Array | None) -> Array:
    first, last = np.searchsorted(index, [block.start, block.start + len(block.y)])
    local = index[first:last] - block.start
    x = block.x[local] if axes is None else block.x[local] @ axes
    return np.column_stack([x, block.y[local], block.w[local]])


class LocalRows(Rows):
    """Rows in this process's memory."""

    in_memory = True

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks

    def each(
        self, function: Callable[..., Any], args: Sequence[Any], per_row: Sequence[Array]
    ) -> Iterator[Any]:
        """Yield the function's value for each block."""
        for block in self.blocks:
            first = block.start - self.blocks[0].start
            own = [values[first : first + len(block.y)] for values in per_row]
            yield function(block, *args, *own)

    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        return reduce(add, self.each(function, args, per_row))

    def collect(
        self, function: Callable[..., Array], *args: Any, per_row: Sequence[Array] = ()
    ) -> Array:
        return np.concatenate(list(self.each(function, args, per_row)))

    def shifted(self, x: Array, y: float) -> LocalRows:
        for block in self.blocks:
            np.subtract(block.x, x, out=block.x)
        return LocalRows([Block(b.x, b.y - y, b.w, b.start) for b in self.blocks])


@dataclass(frozen=True)
class _Composed:
    """Calls ``then`` on the block that ``first`` makes. Row values come first for ``first``."""

    first: Callable[..., Block]
    first_args: Sequence[Any]
    first_count: int
    then: Callable[..., Any]
    then_args: Sequence[Any]

    def __call__(self, block: Block, *per_row: Array) -> Any:
        made = self.first(block, *self.first_args, *per_row[: self.first_count])
        return self.then(made, *self.then_args, *per_row[self.first_count :])


class MappedRows(Rows):
    """A view of other rows through a function of their blocks."""

    def __init__(
        self,
        source: Rows,
        function: Callable[..., Block],
        args: Sequence[Any],
        per_row: Sequence[Array],
    ) -> None:
        self.source, self.function, self.args, self.per_row = source, function, args, per_row
        self.in_memory = source.in_memory

    def _then(self, function: Callable[..., Any], args: Sequence[Any]) -> _Composed:
        return _Composed(self.function, self.args, len(self.per_row), function, args)

    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        return self.source.sum(self._then(function, args), per_row=[*self.per_row, *per_row])

    def collect(
        self, function: Callable[..., Array], *args: Any, per_row: Sequence[Array] = ()
    ) -> Array:
        return self.source.collect(self._then(function, args), per_row=[*self.per_row, *per_row])

    def shifted(self, x: Array, y: float) -> Rows:
        return self.mapped(_shift, x, y)

    def stored(self, overwrite: bool = False) -> Rows:
        source = self.source.stored()
        if not isinstance(source, LocalRows):
            return self
        made = source.each(self.function, self.args, self.per_row)
        if not overwrite:
            return LocalRows(list(made))
        blocks = []
        for old, new in zip(source.blocks, made, strict=True):
            old.x[...] = new.x
            blocks.append(replace(new, x=old.x))
        return LocalRows(blocks)


def _shift(block: Block, x: Array, y: float) -> Block:
    return replace(block, x=block.x - x, y=block.y - y)


def residuals(block: Block, coef: Array) -> Array:
    """Return a block's residuals."""
    return block.y - block.x @ coef


def moment(block: Block, values: Array) -> Array:
    """Return a block's share of the mean of the rows times a value for each."""
    return (block.w * values) @ block.x


def gram(block: Block) -> Array:
    """Return a block's share of the mean of the rows' outer products."""
    if block.w.min() == block.w.max():
        return block.w[0] * _square(block.x)
    return block.gram(block.w)


def product(block: Block, coef: Array) -> Array:
    """Return a block's rows times coefficients."""
    return block.x @ coef
