"""Training rows that stay in the partitions of a Dask data frame."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from hashlib import blake2b
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.base import tokenize
from pandas.api.types import union_categoricals

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.rows import Block, Rows
from closefqr.data.dask.tasks import PartitionRows, task
from closefqr.data.frames import empty_like, is_dask, is_pandas
from closefqr.data.layout import Layout
from closefqr.data.matching import key_names
from closefqr.data.ranges import Range
from closefqr.data.source import (
    EXAMPLES,
    Plan,
    Projected,
    Source,
    Survey,
    make_blocks,
    ranges_in,
    survey_table,
)
from closefqr.data.table import Table, as_table
from closefqr.data.values.codes import Extremes
from closefqr.errors import DataError, DataWarning, OptionError


@dataclass(frozen=True)
class _Order:
    """What Dask promises about the order of a frame's rows when it is computed again.

    A shuffle, which also serves merges and sorts, delivers rows as they happen to arrive.
    A sort after it leaves only ties in doubt. An index that is made after it numbers the
    rows in that order, so its labels are no keys. The rows are ``mixed`` unless a sort comes last.
    """

    shuffled: bool
    sorted: bool
    renumbered: bool
    mixed: bool

    @classmethod
    def of(cls, data: Any) -> _Order:
        """Read the plan of a frame's computation."""
        planned = " ".join(type(step).__name__ for step in data.expr.walk())
        steps = " ".join(type(step).__name__ for step in data.optimize(fuse=False).expr.walk())
        # The walk starts at the result, so the first match is the last such step.
        last = re.search("Sort|Shuffle|P2P|BroadcastJoin|Sample", steps)
        return cls(
            "Shuffle" in steps or "P2P" in steps,
            "Sort" in steps,
            "ResetIndex" in planned or "Merge" in planned,
            last is not None and last[0] != "Sort",
        )


@dataclass(frozen=True)
class _Part:
    """A projected partition. ``others`` has the columns that may be asked for later."""

    survey: Survey
    projected: Projected
    others: pd.DataFrame | None


def _table_of(frame: pd.DataFrame, header: pd.Index) -> Table:
    """Wrap a partition, whose columns Dask does not keep in the order that it declares."""
    return as_table(frame if frame.columns.equals(header) else frame[header])


def _project(
    frame: pd.DataFrame,
    header: pd.Index,
    plan: Plan,
    columns: Sequence[str],
    examples: int,
    keep_others: bool,
) -> _Part:
    table = _table_of(frame, header)
    survey, projected = survey_table(table, plan, examples)
    scalars = {name: table.column(name).array.copy() for name in columns}
    asked = Table(pd.DataFrame(scalars, frame.index.copy(deep=True)), {})
    return _Part(
        replace(survey, table=asked), projected, survey.table.frame if keep_others else None
    )


def _apply(frame: pd.DataFrame, header: pd.Index, function: Callable[[Table], Array]) -> Array:
    return function(_table_of(frame, header))


def _ranges(frame: pd.DataFrame, header: pd.Index, plan: Plan, keep: Array) -> list[Range]:
    return ranges_in(_table_of(frame, header), plan, keep)


def _joined_ranges(parts: Sequence[Sequence[Range]]) -> list[Range]:
    return [Range.across(own, len(own[0].lowest)) for own in zip(*parts, strict=True)]


def _fingerprint(survey: Survey) -> bytes:
    hashes = pd.util.hash_pandas_object(survey.table.frame, categorize=False)
    return blake2b(hashes.to_numpy().tobytes()).digest()


def _survey_of(part: _Part) -> tuple[Survey, bytes]:
    return part.survey, _fingerprint(part.survey)


def _checked(part: _Part, fingerprint: bytes) -> _Part:
    if _fingerprint(part.survey) != fingerprint:
        raise DataError(
            "A lost partition was computed again and came back with other rows, or in another "
            "order. Write the data with to_parquet, and fit from the files."
        )
    return part


def _others_of(part: _Part, fingerprint: bytes) -> pd.DataFrame | None:
    return _checked(part, fingerprint).others


def _column_of(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return Table(frame, {}).column(name).to_frame()


def _assemble(part: _Part, fingerprint: bytes, *args: Any) -> list[Block]:
    return make_blocks(list(_checked(part, fingerprint).projected), *args)


def _stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join partitions, whose categorical columns may each know only their own levels."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    whole = pd.concat(frames)
    for name in whole.columns:
        pieces = [frame[name] for frame in frames]
        categorical = all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in pieces)
        if categorical and not isinstance(whole[name].dtype, pd.CategoricalDtype):
            whole[name] = union_categoricals(pieces, sort_categories=True, ignore_order=True)
    return whole


def _joined(surveys: Sequence[Survey]) -> Survey:
    return Survey(
        Table(_stack([survey.table.frame for survey in surveys]), {}),
        np.concatenate([survey.gaps for survey in surveys]),
        np.concatenate([survey.filled for survey in surveys]),
        np.concatenate([survey.no_history for survey in surveys]),
        [np.concatenate(rows) for rows in zip(*(s.examples for s in surveys), strict=True)],
        [reduce(Extremes.join, own) for own in zip(*(s.extremes for s in surveys), strict=True)],
        _joined_ranges([survey.ranges for survey in surveys]),
    )


class PartitionSource(Source):
    """A Dask data frame. Its scalar columns are gathered; its curves never are."""

    def __init__(self, data: Any, curves: object) -> None:
        if curves is not None:
            raise OptionError("curves= cannot be used with Dask; put the curves in wide columns.")
        if not hasattr(data, "columns"):
            raise DataError(f"The data must be a Dask data frame, not {type(data).__name__}.")
        self._data, self._order, self.n_rows = data, _Order.of(data), np.inf
        self.header, self.keeps_order = as_table(empty_like(data)), not self._order.mixed

    @property
    def index(self) -> pd.Index:
        return self._gathered.index

    def total(self, function: Callable[[Table], Array]) -> Array:
        frames, header = self._data.to_delayed(), self._data.columns
        return np.sum(dask.compute(*(task(_apply, f, header, function) for f in frames)), axis=0)

    def project(self, plan: Plan, columns: Sequence[str]) -> Survey:
        examples = -(-EXAMPLES // self._data.npartitions)
        arguments = (self._data.columns, plan, columns, examples, self._order.shuffled)
        parts = dask.persist(*(task(_project, f, *arguments) for f in self._data.to_delayed()))
        surveys, prints = zip(*dask.compute(*(task(_survey_of, p) for p in parts)), strict=True)
        self._parts = list(zip(parts, prints, strict=True))
        self._sizes = [len(survey.gaps) for survey in surveys]
        if self._order.shuffled:
            self._others = dask.persist(*(task(_others_of, *part) for part in self._parts))
        survey = _joined(surveys)
        self._gathered = survey.table.frame.copy(deep=False)
        self._plan = plan
        self._usable_ranges = survey.ranges
        return survey

    def _by_partition(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._sizes)[:-1])

    def ranges(self, keep: Array) -> list[Range]:
        if self._order.shuffled:  # the rows would come back in another order than that of `keep`
            return self._usable_ranges
        pairs = zip(self._data.to_delayed(), self._by_partition(keep), strict=True)
        tasks = [
            task(_ranges, frame, self._data.columns, self._plan, kept) for frame, kept in pairs
        ]
        return _joined_ranges(dask.compute(*tasks))

    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        blocks, spans, done = [], [], 0
        for part, kept in zip(self._parts, self._by_partition(keep), strict=True):
            span = slice(done, done + int(kept.sum()))
            if kept.any():
                values = (evaluated[span], y[span], w[span])
                blocks.append(task(_assemble, *part, layout, kept, *values, done))
                spans.append(span)
            done = span.stop
        self._parts = []
        return PartitionRows(blocks, spans)

    def _gather(self, name: str, what: str) -> None:
        """Fetch a column, in the order in which the rows were projected."""
        if name in self._gathered.columns or name in self._gathered.index.names:
            return
        self.header.column(name, what)
        if self._order.shuffled:
            pieces = dask.compute(*(task(_column_of, frame, name) for frame in self._others))
        else:
            label = self._data.columns[self.header.frame.columns.get_loc(name)]
            pieces = dask.compute(*self._data[[label]].to_delayed())
        column = _stack(pieces).iloc[:, 0]
        if not column.index.equals(self._gathered.index):
            raise DataError(
                f"The data gave other rows when {name!r} was read. Call .persist() on them first."
            )
        self._gathered[name] = column.array

    def _own_column(self, values: Any) -> str | None:
        """Return the name of the data's column that a lazy series is, if it is one."""
        name = getattr(values, "name", None)
        if not hasattr(values, "expr") or name not in self.header.frame.columns:
            return None
        same = name in self._data.columns and tokenize(values) == tokenize(self._data[name])
        return name if same else None

    def _check_order(self, values: Any, what: str) -> None:
        """Refuse values that would meet shuffled rows by position, or by labels made since."""
        order = self._order
        keyed = is_pandas(values) and values.index.is_unique
        named = keyed and key_names(values.index, self.header.frame) is not None
        if not order.shuffled or named or (keyed and not order.renumbered):
            return
        advice = f"Make {what} a column of the data, and give its name."
        if not order.sorted:
            raise DataError(
                f"{what} cannot be matched to the rows of the data, since Dask promises no order "
                f"after a shuffle or a merge. {advice}"
            )
        warn(
            f"{what} is matched by position to data that Dask has sorted. Rows that tie in the "
            f"sort come in no fixed order, and may get each other's values. {advice}",
            DataWarning,
        )

    def per_row(self, values: Any, what: str, used: Array | None = None) -> pd.Series:
        if is_dask(values):
            values = self._own_column(values) or values.compute()
        if isinstance(values, str):
            self._gather(values, what)
            return Table(self._gathered, {}).per_row(values, what)
        self._check_order(values, what)
        if is_pandas(values):
            for name in key_names(values.index, self.header.frame) or ():
                self._gather(str(name), what)
        return Table(self._gathered, {}).per_row(values, what, used)
