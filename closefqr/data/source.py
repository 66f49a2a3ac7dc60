"""Where the training rows live. This module holds them in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.core.rows import Block, LocalRows, Rows, cut
from closefqr.data.curves.noisy.reading import Unrecovered
from closefqr.data.curves.noisy.recovery import Measurements
from closefqr.data.curves.projection import Projector
from closefqr.data.curves.samples import Finder, Samples
from closefqr.data.curves.spec import CurveOptions, CurveSpec
from closefqr.data.curves.specify import specify
from closefqr.data.layout import Layout, chunks
from closefqr.data.ranges import Range
from closefqr.data.table import Table
from closefqr.data.values.codes import Extremes
from closefqr.data.values.numbers import warn_of_thousands

#: Curves kept for plotting.
EXAMPLES = 50


@dataclass(frozen=True)
class Survey:
    """What one pass over the data finds. It is small beside the curves.

    Attributes
    ----------
    table
        The scalar columns that were asked for.
    gaps, filled
        For each row and curve, whether it is unusable, and how many values were filled.
    no_history
        The rows whose lags reach before the start of their series. They have gaps too.
    examples, extremes
        For each curve, a few rows on its grid, and the ends of its range.
    ranges
        For each curve, its range at each point, over the rows in which it is usable.
    absent_times
        A remark on the times that a lagged series lacks, if it lacks any.
    """

    table: Table
    gaps: Array
    filled: Array
    no_history: Array
    examples: list[Array]
    extremes: list[Extremes]
    ranges: list[Range]
    absent_times: str = ""


#: For each run of rows, each curve's integrals.
Projected = list[list[Array]]
#: How to find each curve in a table, and how to project it.
Plan = Sequence[tuple[Finder, Projector]]


def survey_table(table: Table, plan: Plan, examples: int = EXAMPLES) -> tuple[Survey, Projected]:
    """Project every curve of a table, once."""
    n = len(table.frame)
    samples = [find(table).with_decimal(projector.spec.decimal) for find, projector in plan]
    curves = [(projector, found) for (_, projector), found in zip(plan, samples, strict=True)]
    gaps, filled = np.zeros((n, len(plan)), dtype=bool), np.zeros((n, len(plan)), dtype=np.int32)
    extremes = [Extremes() for _ in plan]
    runs: list[list[Range]] = [[] for _ in plan]
    projected: Projected = []
    for rows in chunks(n, samples):
        projected.append([])
        for i, (projector, found) in enumerate(curves):
            integrals, filled[rows, i], values = projector(found, rows, extremes[i])
            gaps[rows, i] = lost = np.isnan(integrals[:, 0])
            runs[i].append(Range.of(projector.as_fitted(values[~lost] if lost.any() else values)))
            projected[-1].append(integrals)
    ranges = [
        Range.across(own, len(projector.points))
        for own, (_, projector) in zip(runs, plan, strict=True)
    ]
    no_history = np.zeros(n, dtype=bool)
    for found in samples:
        if found.no_history is not None:
            no_history |= found.no_history
    spaced = np.linspace(0, n - 1, min(examples, n)).astype(int)
    shown = [projector.values(found, spaced) for projector, found in curves]
    scalars = without_curves(table, samples)
    absent = max((found.absent_times for found in samples), default="")
    return Survey(scalars, gaps, filled, no_history, shown, extremes, ranges, absent), projected


def ranges_in(table: Table, plan: Plan, keep: Array) -> list[Range]:
    """Return each curve's range at each point, over the rows of a table that are kept."""
    ranges = []
    for find, projector in plan:
        runs = projector.runs_of_values(find(table).with_decimal(projector.spec.decimal), keep)
        ranges.append(Range.across(map(Range.of, runs), len(projector.points)))
    return ranges


def without_curves(table: Table, samples: Sequence[Samples]) -> Table:
    """Return the columns that no curve takes up."""
    taken = {column for found in samples for column in found.columns}
    others = [i for i, column in enumerate(table.frame.columns.tolist()) if column not in taken]
    return Table(table.frame.iloc[:, others].copy(), {})


def make_blocks(
    projected: Projected,
    layout: Layout,
    keep: Array,
    evaluated: Array,
    y: Array,
    w: Array,
    start: int = 0,
) -> list[Block]:
    """Assemble the kept rows. ``projected`` is emptied on the way, to save memory."""
    blocks, seen, done = [], 0, 0
    while projected:
        part = projected.pop(0)
        kept = keep[seen : seen + len(part[0])] if part else keep[seen:]
        rows = slice(done, done + int(kept.sum()))
        x = layout.assemble(evaluated[rows], part if kept.all() else [u[kept] for u in part])
        blocks += cut(x, y[rows], w[rows], start + done)
        seen, done = seen + len(kept), rows.stop
    return blocks


def _movement(find: Finder, spec: CurveSpec, table: Table) -> Array:
    """Return, for each point of a cycle, how far the curves move on to the next, in all."""
    samples, order = find(table).with_decimal(spec.decimal), np.argsort(spec.points)
    total = np.zeros(len(order))
    for rows in chunks(len(table.frame), [samples]):
        values = samples.read(rows, order)
        with np.errstate(invalid="ignore"):
            total += np.nansum(np.abs(np.roll(values, -1, axis=1) - values), axis=0)
    return total


def _given(samples: Samples, table: Table) -> Samples:
    return samples


class Source(ABC):
    """The training data.

    Attributes
    ----------
    header
        A table with the data's columns, in which to look curves up.
    n_rows
        The number of rows, or infinity if it is not known before they are read.
    keeps_order
        Whether the rows stand in an order that the user gave them.
    """

    header: Table
    n_rows: float
    keeps_order = True

    @property
    def index(self) -> pd.Index:
        """The labels of the rows, once they have been read."""
        return self.header.frame.index

    def read_curves(
        self,
        options: Sequence[CurveOptions],
        finders: Sequence[Finder],
        columns: Sequence[str],
        interpolate: bool,
    ) -> tuple[list[CurveSpec], Survey]:
        """Specify and project the curves. The survey has at least the named scalar columns."""
        plan = []
        for own, find in zip(options, finders, strict=True):
            samples = find(self.header)
            if len(self.header.frame) == self.n_rows:
                find = partial(_given, samples)  # the header is all the data
            spec = specify(own, samples, self.n_rows, len(options))
            if spec.periodic:
                # Knots that start where the curves move most are the same wherever the
                # cycle is cut, and in any units.
                movement = self.total(partial(_movement, find, spec))
                spec = replace(spec, anchor=float(spec.grid[movement.argmax()]))
            if spec.noisy:
                find = partial(_given, Unrecovered.of(samples, spec))
            plan.append((find, Projector(spec, spec.points, interpolate)))
        survey = self.project(plan, columns)
        specs = [projector.spec for _, projector in plan]
        for spec, extremes in zip(specs, survey.extremes, strict=True):
            extremes.warn_of_codes(f"The curve {spec.name!r}")
        scalars = {name: survey.table.column(name) for name in columns}
        warn_of_thousands(scalars, any(spec.decimal == "," for spec in specs))
        return specs, survey

    @abstractmethod
    def total(self, function: Callable[[Table], Array]) -> Array:
        """Return the sum of a function over the parts of the data."""

    @abstractmethod
    def project(self, plan: Plan, columns: Sequence[str]) -> Survey:
        """Project the curves, and return at least the named scalar columns."""

    @abstractmethod
    def ranges(self, keep: Array) -> list[Range]:
        """Read the curves again, and return each one's range over the rows that are kept."""

    @abstractmethod
    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        """Join the projected curves to the other values of the kept rows."""

    @abstractmethod
    def per_row(self, values: object, what: str, used: Array | None = None) -> pd.Series:
        """Return a column given by name, or values for each row, as `Table.per_row` does."""


class MemorySource(Source):
    """A table in this process. Once they are in the design, it lets go of the curves."""

    def __init__(self, table: Table) -> None:
        self.header, self.n_rows = table, len(table.frame)
        self._plan: list[tuple[Finder, Projector]] = []
        self._projected: Projected = []

    def total(self, function: Callable[[Table], Array]) -> Array:
        return function(self.header)

    def project(self, plan: Plan, columns: Sequence[str]) -> Survey:
        survey, self._projected = survey_table(self.header, plan)
        self._plan = list(plan)
        if shared := [name for name in dict.fromkeys(columns) if name not in survey.table.frame]:
            frames = [survey.table.frame, *(self.header.column(name) for name in shared)]
            survey = replace(survey, table=Table(pd.concat(frames, axis=1), {}))
        self.header = survey.table
        return survey

    def ranges(self, keep: Array) -> list[Range]:
        return ranges_in(self.header, self._plan, keep)

    def _samples(self, curve: int) -> Samples:
        find, projector = self._plan[curve]
        return find(self.header).with_decimal(projector.spec.decimal)

    def values(self, curve: int, wanted: Array) -> Array:
        """Return the marked rows of a curve, on its grid."""
        _, projector = self._plan[curve]
        return np.concatenate(list(projector.runs_of_values(self._samples(curve), wanted)))

    def measurements(self, curve: int) -> Measurements:
        """Return those of a noisy curve, in all rows."""
        samples = self._samples(curve)
        assert isinstance(samples, Unrecovered)
        return samples.measured

    def integrals(self, curve: int) -> Array:
        """Return a curve's integrals, in all rows."""
        return np.vstack([run[curve] for run in self._projected])

    def project_again(self, curve: int, spec: CurveSpec) -> None:
        """Replace a curve's integrals by those under another specification."""
        projector = Projector(spec, spec.points, self._plan[curve][1].interpolate)
        self._replace_integrals(curve, projector, self._samples(curve))

    def project_instead(self, curve: int, spec: CurveSpec, samples: Samples) -> None:
        """Replace a curve by samples on its grid."""
        projector = Projector(spec, spec.grid, interpolate=False)
        self._plan[curve] = partial(_given, samples), projector
        self._replace_integrals(curve, projector, samples)

    def _replace_integrals(self, curve: int, projector: Projector, samples: Samples) -> None:
        start = 0
        for run in self._projected:
            rows = slice(start, start + len(run[curve]))
            run[curve] = projector(samples, rows).integrals
            start = rows.stop

    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        self._plan = []
        return LocalRows(make_blocks(self._projected, layout, keep, evaluated, y, w))

    def per_row(self, values: object, what: str, used: Array | None = None) -> pd.Series:
        return self.header.per_row(values, what, used)
