"""Training rows that stay in the partitions of a Dask data frame."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import dask
import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ..core.arrays import Array
from ..core.parallel import one_blas_thread
from ..core.rows import Block, LocalRows, Rows, add
from ..errors import DataError, OptionError
from .curves import Projector
from .layout import Layout
from .source import EXAMPLES, Projected, Source, Survey, make_blocks, survey_table
from .table import Table, as_table, is_dask


def _task(function: Callable[..., Any], *args: Any) -> Any:
    """Return a delayed call. Arguments that are not delayed travel as they are."""
    lazy = [arg for arg in args if dask.is_dask_collection(arg)]
    return dask.delayed(_Call(function, args[len(lazy) :]), name=None, pure=False)(*lazy)


class _Call:
    """Hides plain arguments from Dask, which would search and copy their containers."""

    def __init__(self, function: Callable[..., Any], args: Sequence[Any]) -> None:
        self.function, self.args, self.__name__ = function, args, function.__name__.strip("_")

    def __call__(self, *lazy: Any) -> Any:
        with one_blas_thread():
            return self.function(*lazy, *self.args)


@contextmanager
def _vectors_in_graph() -> Iterator[None]:
    """Allow a few values per row in a graph.

    Dask would have them scattered, but scattered data die with their worker, while a
    graph can be run again.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _sum(blocks: list[Block], function: Callable[..., Any], args: Any, per_row: Any) -> Any:
    return LocalRows(blocks).sum(function, *args, per_row=per_row)


def _collect(blocks: list[Block], function: Callable[..., Array], args: Any, per_row: Any) -> Array:
    if not per_row:
        return LocalRows(blocks).collect(function, *args)
    return LocalRows(blocks).collect(function, *args, per_row=per_row)


def _shift(blocks: list[Block], x: Array, y: float) -> list[Block]:
    return [replace(block, x=block.x - x, y=block.y - y) for block in blocks]


class PartitionRows(Rows):
    """Blocks persisted on Dask's workers. Only sums and vectors come back."""

    in_memory = False

    def __init__(self, parts: Sequence[Any], spans: Sequence[slice]) -> None:
        with _vectors_in_graph():
            self.parts, self.spans = dask.persist(*parts), spans

    def sum(self, function: Callable[..., Any], *args: Any, per_row: Sequence[Array] = ()) -> Any:
        tasks = [
            _task(_sum, part, function, args, [values[span] for values in per_row])
            for part, span in zip(self.parts, self.spans, strict=True)
        ]
        with _vectors_in_graph():
            return reduce(add, dask.compute(*tasks))

    def collect(
        self, function: Callable[..., Array], *args: Any, per_row: Sequence[Array] = ()
    ) -> Array:
        tasks = [
            _task(_collect, part, function, args, [values[span] for values in per_row])
            for part, span in zip(self.parts, self.spans, strict=True)
        ]
        with _vectors_in_graph():
            return np.concatenate(dask.compute(*tasks))

    def shifted(self, x: Array, y: float) -> PartitionRows:
        return PartitionRows([_task(_shift, part, x, y) for part in self.parts], self.spans)


def _project(
    frame: pd.DataFrame, projectors: Sequence[Projector], columns: Sequence[str], examples: int
) -> tuple[Survey, Projected]:
    table = as_table(frame)
    survey, projected = survey_table(table, projectors, examples)
    scalars = {name: table.column(name).array.copy() for name in columns}
    return replace(
        survey, table=Table(pd.DataFrame(scalars, frame.index.copy(deep=True)), {})
    ), projected


def _survey_of(part: tuple[Survey, Projected]) -> Survey:
    return part[0]


def _assemble(part: tuple[Survey, Projected], *args: Any) -> list[Block]:
    return make_blocks(list(part[1]), *args)


def _stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join partitions, whose categorical columns may each know only their own levels."""
    whole = pd.concat(frames)
    for name in whole.columns:
        pieces = [frame[name] for frame in frames]
        categorical = [isinstance(c.dtype, pd.CategoricalDtype) for c in (whole[name], *pieces)]
        if all(categorical[1:]) and not categorical[0]:
            whole[name] = union_categoricals(pieces, sort_categories=True, ignore_order=True)
    return whole


class PartitionSource(Source):
    """A Dask data frame. Its scalar columns are gathered; its curves never are."""

    def __init__(self, data: Any, curves: object) -> None:
        if curves is not None:
            raise OptionError("curves= cannot be used with Dask; put the curves in wide columns.")
        if not hasattr(data, "columns"):
            raise DataError(f"The data must be a Dask data frame, not {type(data).__name__}.")
        self._data, self.n_rows = data, np.inf
        self.header = as_table(data._meta)

    def survey(self, projectors: Sequence[Projector], columns: Sequence[str]) -> Survey:
        examples = -(-EXAMPLES // self._data.npartitions)
        frames = self._data.to_delayed()
        self._parts = dask.persist(
            *(_task(_project, f, projectors, columns, examples) for f in frames)
        )
        surveys = dask.compute(*(_task(_survey_of, part) for part in self._parts))
        self._sizes = [len(survey.gaps) for survey in surveys]
        self._scalars = Table(
            _stack([s.table.frame for s in surveys if len(s.gaps)] or [surveys[0].table.frame]), {}
        )
        return Survey(
            self._scalars,
            np.concatenate([survey.gaps for survey in surveys]),
            np.concatenate([survey.filled for survey in surveys]),
            [np.concatenate(rows) for rows in zip(*(s.examples for s in surveys), strict=True)],
        )

    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        parts, spans, done = [], [], 0
        for part, kept in zip(
            self._parts, np.split(keep, np.cumsum(self._sizes)[:-1]), strict=True
        ):
            span = slice(done, done + int(kept.sum()))
            if kept.any():
                parts.append(
                    _task(_assemble, part, layout, kept, evaluated[span], y[span], w[span], done)
                )
                spans.append(span)
            done = span.stop
        self._parts = ()
        return PartitionRows(parts, spans)

    def per_row(self, values: Any, what: str) -> pd.Series:
        if isinstance(values, str) and values not in [
            *self._scalars.frame,
            *self._scalars.frame.index.names,
        ]:
            self.header.column(values)
            values = self._data[self._data.columns[self.header.frame.columns.get_loc(values)]]
        if is_dask(values):
            values = values.compute()
        return self._scalars.per_row(values, what)
