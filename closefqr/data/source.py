"""Where the training rows live. This module holds them in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.rows import Block, LocalRows, Rows, cut
from .curves import Projector
from .layout import Layout, chunks
from .samples import Samples, find_samples
from .table import Table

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
    examples
        For each curve, a few rows on its grid.
    """

    table: Table
    gaps: Array
    filled: Array
    examples: list[Array]


#: For each run of rows, each curve's integrals.
Projected = list[list[Array]]


def survey_table(
    table: Table, projectors: Sequence[Projector], examples: int = EXAMPLES
) -> tuple[Survey, Projected]:
    """Project every curve of a table, once."""
    n = len(table.frame)
    samples = [find_samples(projector.name, table) for projector in projectors]
    pairs = list(zip(projectors, samples, strict=True))
    gaps, filled = np.zeros((n, len(pairs)), dtype=bool), np.zeros((n, len(pairs)), dtype=np.int32)
    projected: Projected = []
    for rows in chunks(n, samples):
        projected.append([])
        for i, (projector, found) in enumerate(pairs):
            integrals, filled[rows, i] = projector(found, rows)
            gaps[rows, i] = np.isnan(integrals[:, 0])
            projected[-1].append(integrals)
    spaced = np.linspace(0, n - 1, min(examples, n)).astype(int)
    shown = [found.read(spaced, projector.which) for projector, found in pairs]
    return Survey(without_curves(table, samples), gaps, filled, shown), projected


def without_curves(table: Table, samples: Sequence[Samples]) -> Table:
    """Return the columns that no curve takes up."""
    taken = {column for found in samples for column in found.columns}
    others = [i for i, column in enumerate(table.frame.columns) if column not in taken]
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


class Source(ABC):
    """The training data.

    Attributes
    ----------
    header
        A table with the data's columns, in which to look curves up.
    n_rows
        The number of rows, or infinity if it is not known before they are read.
    """

    header: Table
    n_rows: float

    @abstractmethod
    def survey(self, projectors: Sequence[Projector], columns: Sequence[str]) -> Survey:
        """Project the curves, and return at least the named scalar columns."""

    @abstractmethod
    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        """Join the projected curves to the other values of the kept rows."""

    @abstractmethod
    def per_row(self, values: object, what: str) -> pd.Series:
        """Return a column given by name, or values with an entry for each row."""


class MemorySource(Source):
    """A table in this process. After the survey it lets go of the curves."""

    def __init__(self, table: Table) -> None:
        self.header, self.n_rows = table, len(table.frame)
        self._projected: Projected = []

    def survey(self, projectors: Sequence[Projector], columns: Sequence[str]) -> Survey:
        survey, self._projected = survey_table(self.header, projectors)
        if shared := [name for name in columns if name not in survey.table.frame]:
            frames = [survey.table.frame, *(self.header.column(name) for name in shared)]
            survey = replace(survey, table=Table(pd.concat(frames, axis=1), {}))
        self.header = survey.table
        return survey

    def rows(self, layout: Layout, keep: Array, evaluated: Array, y: Array, w: Array) -> Rows:
        return LocalRows(make_blocks(self._projected, layout, keep, evaluated, y, w))

    def per_row(self, values: object, what: str) -> pd.Series:
        return self.header.per_row(values, what)
