"""A curve's sampled values, from wide columns, array cells or a matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.absent import no_such_curve
from closefqr.data.curves.wide import find_family, has_family
from closefqr.data.frames import foreign_columns, is_dask, is_pandas, is_xarray
from closefqr.data.matching import match_rows
from closefqr.data.series.clock import Clock
from closefqr.data.table import Table, as_table, clean_label
from closefqr.data.values.codes import Extremes
from closefqr.data.values.numbers import Mark, decimal_mark, to_numbers
from closefqr.errors import DataError

_ONE_GRID = (
    "Each row needs the same sampling points; closefqr.curves_from_long puts curves on one grid."
)


@dataclass(frozen=True)
class Samples:
    """A curve's values, which are read a run of rows at a time and never copied whole.

    Attributes
    ----------
    values
        A frame, a matrix, or a vector of array cells.
    positions
        The columns of ``values`` that hold the curve, in the order in which they stand.
    marks
        What each column's label says of its sampling point, if they have labels.
    labels
        Those labels in full, as text.
    columns
        The columns of the data that the curve takes up.
    wide
        Whether the marks are the suffixes of wide columns.
    warnings
        What to warn of when the samples are used.
    decimal
        The decimal mark that values written as text had in the fit.
    clock, no_history
        For lags: how time is counted, and the rows whose lags reach before their series.
    absent_times
        For lags: a remark on the times that the series lacks, if it lacks any.
    """

    name: str
    values: Any
    positions: Array
    marks: pd.Index | None = None
    labels: tuple[str, ...] | None = None
    columns: tuple[str, ...] = ()
    wide: bool = False
    warnings: tuple[str, ...] = ()
    decimal: Mark | None = None
    clock: Clock | None = None
    no_history: Array | None = None
    absent_times: str = ""

    @property
    def what(self) -> str:
        """The curve, as a message names it."""
        return f"The curve {self.name!r}"

    def read(self, rows: slice | Array, which: Array, extremes: Extremes | None = None) -> Array:
        """Return these rows as floats, at the sampling points in positions ``which``.

        ``extremes`` is shown the values as they stand in the data.
        """
        numbers = to_numbers(self.cells(rows, which), self.what, self.decimal)
        if extremes is not None:
            extremes.see(numbers)
        return numbers

    def cells(self, rows: slice | Array, which: Array) -> Any:
        """Return these rows as they are stored, at the points in positions ``which``."""
        wanted = self.positions[which]
        consecutive = (np.diff(wanted) == 1).all()
        columns = slice(wanted[0], wanted[-1] + 1) if consecutive else wanted
        if isinstance(self.values, pd.DataFrame):
            # Rows come first, because pandas 2 copies the columns that it selects.
            return self.values.iloc[rows].iloc[:, columns]
        values = self.values[rows]
        if values.ndim == 1:
            gap = np.full(len(self.positions), np.nan)
            cells = [_unmasked(cell) if _is_cell(cell) else gap for cell in values]
            values = np.array(cells).reshape(len(cells), len(gap))
        return values[:, columns]

    def decimal_mark(self) -> Mark | None:
        """Return the decimal mark of the values that are written as text, if any shows one."""
        values = self.values
        if isinstance(values, pd.DataFrame):
            is_text = np.array([dtype.kind in "OU" for dtype in values.dtypes])[self.positions]
            if not is_text.any():
                return None
            return decimal_mark(values.iloc[:, self.positions[is_text]].to_numpy(dtype=object))
        if values.ndim == 1:
            first = next(filter(_is_cell, values), ())
            if not any(isinstance(value, str) for value in first):
                return None
            values = self.cells(slice(None), np.arange(len(self.positions)))
        return decimal_mark(values)

    def with_decimal(self, mark: Mark | None) -> Samples:
        """Return the same samples, to be read with this decimal mark."""
        return replace(self, decimal=mark)


#: Finds a curve's samples in a table. It runs on each partition of a Dask data frame.
Finder = Callable[[Table], Samples]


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


def _only_counts(index: pd.Index) -> bool:
    """Whether an index is the one that an array is given for lack of labels."""
    return index.name != "lag" and index.equals(pd.RangeIndex(len(index)))


def _labelled(samples: Samples, marks: pd.Index) -> Samples:
    labels = tuple(map(clean_label, marks))
    if marks.inferred_type == "string":
        marks = pd.Index(labels, dtype=object, name=marks.name)
    return replace(samples, marks=marks, labels=labels)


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
            f"The curve {name!r} is ragged or not flat: its arrays have the shape "
            f"{found or '()'}. {_ONE_GRID}"
        )
    samples = Samples(name, cells, np.arange(next(iter(shapes))[0]), columns=columns)
    indexes = [cell.index for cell in cells if isinstance(cell, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise DataError(
            f"The cells of the curve {name!r} are series with different indexes. {_ONE_GRID}"
        )
    return samples if not indexes or _only_counts(indexes[0]) else _labelled(samples, indexes[0])


def _as_rows(values: Any, frame: pd.DataFrame) -> Any:
    """Return what holds curves in a form that has a row for each: a frame, an array or cells."""
    if is_dask(values) and hasattr(values, "columns"):
        raise DataError("A data frame in curves= must be in memory. Call .compute() on it first.")
    if foreign_columns(values) is not None:
        columns = as_table(values).frame
        return columns.set_axis(frame.index) if len(columns) == len(frame) else columns
    if isinstance(values, list | tuple):
        values = pd.Series(values, dtype=object).to_numpy()
    if len(frame) != 1 or getattr(values, "ndim", None) != 1 or any(map(_is_cell, values)):
        return values
    # One observation's curve, as frame.loc[label] gives it.
    values = values.to_pandas() if is_xarray(values) else values
    if isinstance(values, pd.Series):
        return values.to_frame().T.set_axis(frame.index)
    return values[None, :]


def _from_matrix(name: str, given: Any, frame: pd.DataFrame) -> Samples:
    values, n_rows = _as_rows(given, frame), len(frame)
    shape: tuple[int, ...] = getattr(values, "shape", ())
    if len(shape) == 2 and shape[0] != n_rows and shape[-1] == n_rows:
        has_keys = is_pandas(values) and (values.index.name or frame.index.isin(values.index).all())
        if not has_keys or values.columns.equals(frame.index):
            raise DataError(
                f"The curve {name!r} has the shape {shape} for {n_rows:,} rows. It looks "
                "transposed: it needs a row for each observation, so pass its .T."
            )
    values = match_rows(values, frame, f"the curve {name!r}")
    if not is_pandas(values) and not np.ma.isMaskedArray(values):
        values = np.asarray(values)
    if values.ndim not in (1, 2) or len(values) != n_rows:
        raise DataError(
            f"The curve {name!r} needs a row for each of the {n_rows:,} observations and "
            f"a column for each sampling point, but has the shape {values.shape}."
        )
    if values.ndim == 1:
        return _from_cells(name, np.asarray(values))
    samples = Samples(name, values, np.arange(values.shape[1]))
    if not isinstance(values, pd.DataFrame):
        return samples
    if is_xarray(given) and given.dims[-1] not in given.indexes and _only_counts(values.columns):
        return samples
    return _labelled(samples, values.columns)


def _has_cells(name: str, table: Table) -> bool:
    return name in table.frame.columns and holds_cells(table.column(name))


def has_curve(name: str, table: Table) -> bool:
    """Whether a table has an entry in ``curves=``, a column of arrays or wide columns."""
    frame = table.frame
    cells = list(frame.columns).count(name) == 1 and _has_cells(name, table)
    return name in table.matrices or cells or has_family(name, frame.columns)


def find_samples(name: str, table: Table) -> Samples:
    """Look for a curve in ``curves=``, then in a column of arrays or in wide columns."""
    frame = table.frame
    if isinstance(changed := table.matrices.get(name), Samples):
        return changed
    family = find_family(name, frame.columns.tolist())
    wide = () if family is None else tuple(frame.columns[list(family.positions)].tolist())
    cells = (name,) if _has_cells(name, table) else ()
    if name in table.matrices:
        return replace(_from_matrix(name, table.matrices[name], frame), columns=cells + wide)
    if cells and wide:
        raise DataError(
            f"The curve {name!r} is ambiguous: it is both a column of arrays and the "
            f"columns {wide[0]!r}, ... Rename or drop one of them."
        )
    if cells:
        return _from_cells(name, frame[name].to_numpy(), cells)
    if family is not None:
        marks, positions = pd.Index(family.suffixes, dtype=object), np.array(family.positions)
        return Samples(name, frame, positions, marks, wide, wide, True, family.warnings)
    if name in frame.columns and len(frame) and frame[name].isna().all():
        return Samples(name, frame[name].to_numpy(), np.arange(0), columns=(name,))
    raise no_such_curve(name, table)
