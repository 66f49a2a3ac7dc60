"""A curve's sampled values, from wide columns, array cells or a matrix."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import suggest
from ..core.arrays import Array
from ..errors import DataError
from .grid import Axis, read_points
from .numbers import to_numbers
from .table import Table, align, as_table, clean_label, library, unknown_name
from .wide import find_family, stems


@dataclass(frozen=True)
class Samples:
    """A curve's values, which are read a run of rows at a time and never copied whole.

    Attributes
    ----------
    values
        A frame, a matrix, or a vector of array cells.
    positions
        The columns of ``values`` that hold the curve.
    points, axis
        The sampling points that the labels give, if they give any.
    labels
        The labels of the columns, if they have any.
    columns
        The columns of the data that the curve takes up.
    """

    name: str
    values: Any
    positions: Array
    points: Array | None = None
    axis: Axis = field(default_factory=Axis)
    labels: tuple[str, ...] | None = None
    columns: tuple[str, ...] = ()

    def read(self, rows: slice | Array, which: Array) -> Array:
        """Return these rows as floats, at the sampling points in positions ``which``."""
        what, wanted = f"The curve {self.name!r}", self.positions[which]
        consecutive = (np.diff(wanted) == 1).all()
        columns = slice(wanted[0], wanted[-1] + 1) if consecutive else wanted
        if isinstance(self.values, pd.DataFrame):
            # Rows come first, because pandas 2 copies the columns that it selects.
            return to_numbers(self.values.iloc[rows].iloc[:, columns], what)
        values = self.values[rows]
        if values.ndim == 1:
            gap = np.full(len(self.positions), np.nan)
            cells = [_unmasked(cell) if _is_cell(cell) else gap for cell in values]
            values = np.array(cells).reshape(len(cells), -1) if cells else gap[None, :][:0]
        return to_numbers(values[:, columns], what)


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray | list | tuple | pd.Series) and np.shape(value) != ()


def _unmasked(cell: Any) -> Any:
    return to_numbers(cell, "A curve") if np.ma.isMaskedArray(cell) else cell


def holds_cells(column: pd.Series) -> bool:
    """Whether a column's cells are arrays or lists."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return False
    present = np.flatnonzero(column.notna().to_numpy())
    return bool(len(present)) and _is_cell(column.iloc[present[0]])


def _from_cells(name: str, cells: Array, columns: tuple[str, ...] = ()) -> Samples:
    shapes: dict[tuple[int, ...], int] = {}
    for row, cell in enumerate(cells):
        if _is_cell(cell):
            shapes.setdefault(cell.shape if hasattr(cell, "shape") else (len(cell),), row)
        elif not pd.isna(cell):
            raise DataError(f"Row {row} of the curve {name!r} holds {cell!r}, not an array.")
    if len(shapes) != 1 or len(next(iter(shapes))) != 1:
        found = " and ".join(f"{shape} in row {row}" for shape, row in list(shapes.items())[:2])
        raise DataError(
            f"The curve {name!r} is ragged or not flat: its arrays have the shape {found or '()'}. "
            "Each row needs the same sampling points; closefqr.curves_from_long puts curves "
            "on one grid."
        )
    indexes = [cell.index for cell in cells if isinstance(cell, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise DataError(
            f"The cells of the curve {name!r} are series with different indexes. Each row needs "
            "the same sampling points; closefqr.curves_from_long puts curves on one grid."
        )
    return Samples(name, cells, np.arange(next(iter(shapes))[0]), columns=columns)


def _from_matrix(name: str, values: Any, index: pd.Index) -> Samples:
    what = f"the curve {name!r}"
    labelled = isinstance(values, pd.DataFrame | pd.Series)
    if library(values) == "polars" and hasattr(values, "columns"):
        values = as_table(values).frame
    elif isinstance(values, list | tuple):
        values = pd.Series(values, dtype=object).to_numpy()
        if len(index) == 1 and not any(map(_is_cell, values)):
            values = values[None, :]
    elif not labelled:
        values = align(values, index, what)
        values = values if np.ma.isMaskedArray(values) else np.asarray(values)
        if values.ndim == 1 and values.dtype != object and len(index) == 1:
            values = values[None, :]
    if values.ndim == 2 and len(values) != len(index) == values.shape[1]:
        transposed = not labelled or not index.isin(values.index).all()
        if transposed:
            raise DataError(
                f"The curve {name!r} has the shape {values.shape} for {len(index):,} rows. It "
                "looks transposed: it needs a row for each observation, so pass its .T."
            )
    if labelled:
        values = align(values, index, what)
    if values.ndim not in (1, 2) or len(values) != len(index):
        raise DataError(
            f"The curve {name!r} needs a row for each of the {len(index):,} observations and "
            f"a column for each sampling point, but has the shape {values.shape}."
        )
    if values.ndim == 1:
        return _from_cells(name, np.asarray(values))
    positions = np.arange(values.shape[1])
    if not isinstance(values, pd.DataFrame):
        return Samples(name, values, positions)
    labels = tuple(map(clean_label, values.columns))
    points, axis = read_points(values.columns) or (None, Axis())
    if points is None and len(family := find_family(name, list(labels))) == len(labels):
        points, axis = read_points(list(family.values())) or (None, Axis())
    return Samples(name, values, positions, points, axis, labels)


def _from_family(name: str, frame: pd.DataFrame, family: dict[int, str]) -> Samples:
    found = read_points(list(family.values()))
    if found is None:
        raise DataError(
            f"The suffixes of the columns of {name!r} are not all numbers or all valid dates."
        )
    order = np.argsort(found[0], kind="stable")
    positions = np.array(list(family))[order]
    labels = tuple(frame.columns[positions])
    return Samples(name, frame, positions, found[0][order], found[1], labels, labels)


def find_samples(name: str, table: Table) -> Samples:
    """Look for a curve in ``curves=``, then in a column of arrays or in wide columns."""
    frame = table.frame
    if name in table.matrices:
        own = tuple(c for c in frame.columns if c == name and holds_cells(frame[c]))
        samples = _from_matrix(name, table.matrices[name], table.keys_for(table.matrices[name]))
        family = find_family(name, list(frame.columns))
        return replace(samples, columns=own + tuple(frame.columns[list(family)]))
    family = find_family(name, list(frame.columns))
    if name in frame.columns and holds_cells(table.column(name)):
        if family:
            raise DataError(
                f"The curve {name!r} is ambiguous: it is both a column of arrays and the "
                f"columns {frame.columns[min(family)]!r}, ... Rename or drop one of them."
            )
        return _from_cells(name, frame[name].to_numpy(), (name,))
    if family:
        return _from_family(name, frame, family)
    if name in frame.columns:
        if frame.empty:
            raise DataError(
                f"The column {name!r} has no rows to read arrays from. With Dask, a curve must "
                f"be in wide columns: {name}_1, {name}_2, ..."
            )
        if frame[name].isna().all():
            return Samples(name, frame[name].to_numpy(), np.arange(0), columns=(name,))
        raise DataError(
            f"f({name}) needs a curve, but the column {name!r} holds single values such as "
            f"{repr(frame[name].dropna().iloc[0])[:40]}. Its cells must be arrays or lists."
        )
    known = [*stems(frame.columns), *table.matrices]
    hint = suggest(name, known) if len(frame.columns) > 3 else ""
    if len(near := [c for c in frame.columns if re.match(rf"{re.escape(name)}[\W_]?\d", c)]) > 1:
        hint = f" Columns such as {near[0]!r} must end in a plain number or a date."
    raise DataError(
        f"There is no curve {name!r}: no columns {name}_1, {name}_2, ..., no column of arrays "
        f"and no entry in curves=.{hint or unknown_name(name, frame.columns, known)}"
    )
