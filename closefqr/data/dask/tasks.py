"""Running functions on Dask's workers, and rows of the design that stay there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from threading import Lock
from typing import Any

import dask
import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.parallel import one_blas_thread
from closefqr.core.rows import Block, LocalRows, Rows, add


class _Call:
    """Hides plain arguments from Dask, which would search and copy their containers."""

    def __init__(self, function: Callable[..., Any], args: Sequence[Any]) -> None:
        self.function, self.args, self.__name__ = function, args, function.__name__.strip("_")

    def __call__(self, part: Any) -> Any:
        with one_blas_thread():
            return self.function(part, *self.args)


def task(function: Callable[..., Any], part: Any, *args: Any) -> Any:
    """Return the delayed call ``function(part, *args)``, of which only ``part`` is delayed."""
    return dask.delayed(_Call(function, args), name=None, pure=False)(part)


class _VectorsInGraphs:
    """Allows a few values per row in a graph, for as long as any thread of this process asks.

    Dask would have them scattered, but scattered data die with their worker, while a
    graph can be run again.
    """

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                limit = {"distributed.admin.large-graph-warning-threshold": "1TB"}
                self._setting = dask.config.set(limit)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._setting.__exit__(None, None, None)


_vectors_in_graphs = _VectorsInGraphs()


def _sum(blocks: list[Block], function: Callable[..., Any], args: Any, per_row: Any) -> Any:
    return LocalRows(blocks).sum(function, *args, per_row=per_row)


def _collect(blocks: list[Block], function: Callable[..., Array], args: Any, per_row: Any) -> Array:
    return LocalRows(blocks).collect(function, *args, per_row=per_row)


def _shift(blocks: list[Block], x: Array, y: float) -> list[Block]:
    return [replace(block, x=block.x - x, y=block.y - y) for block in blocks]


class PartitionRows(Rows):
    """Blocks persisted on Dask's workers. Only sums and vectors come back."""

    in_memory = False

    def __init__(self, parts: Sequence[Any], spans: Sequence[slice]) -> None:
        with _vectors_in_graphs():
            self.parts, self.spans = dask.persist(*parts), spans

    def _each(
        self, step: Callable[..., Any], function: Any, args: Any, per_row: Sequence[Array]
    ) -> tuple[Any, ...]:
        tasks = [
            task(step, part, function, args, [values[span] for values in per_row])
            for part, span in zip(self.parts, self.spans, strict=True)
        ]
        with _vectors_in_graphs():
            return dask.compute(*tasks)

    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        return reduce(add, self._each(_sum, function, args, per_row))

    def collect(
        self, function: Callable[..., Array], *args: Any, per_row: Sequence[Array] = ()
    ) -> Array:
        return np.concatenate(self._each(_collect, function, args, per_row))

    def shifted(self, x: Array, y: float) -> PartitionRows:
        return PartitionRows([task(_shift, part, x, y) for part in self.parts], self.spans)
