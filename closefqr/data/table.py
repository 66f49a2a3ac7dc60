"""Tables in whatever container they come, and row-wise values that go with them."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from closefqr._messages import suggest, warn
from closefqr.core.arrays import Array
from closefqr.data.frames import (
    foreign_column,
    foreign_columns,
    is_dask,
    is_pandas,
    shape_of_values,
)
from closefqr.data.matching import match_rows, spread_over
from closefqr.errors import DataError, DataWarning, OptionError

#: A table of so few columns may be a file that was split at the wrong separator.
FEW_COLUMNS = 3
#: The most cells of a table that a model copies. It refers to a larger one.
COPIED_CELLS = 2**22
#: A byte-order mark, as it reads in UTF-8 and in Latin-1.
_BYTE_ORDER_MARK = re.compile("^(?:\ufeff|\u00ef\u00bb\u00bf)")


def clean_label(label: Any) -> str:
    """Return a column's label as text, without padding or a byte-order mark."""
    if isinstance(label, str) and label.isascii():
        return label.strip()
    parts = label if isinstance(label, tuple) else (label,)
    text = "_".join(filter(None, map(str, parts)))
    return _BYTE_ORDER_MARK.sub("", text).strip()


def unknown_name(name: str, columns: Iterable[str], others: Iterable[str] = ()) -> str:
    """Return what most likely explains why a name is not among the columns."""
    columns = list(columns)
    for separator in (";", "\t", "|", ","):
        if 0 < len(columns) <= FEW_COLUMNS and any(name in c and separator in c for c in columns):
            return (
                f" The header {columns[0][:40]!r} was read as one column: "
                f"read the file with sep={separator!r}."
            )
    if near := suggest(name, [*columns, *others]):
        return near
    title = len(columns) == 1 and not columns[0].isidentifier()
    if title or any(c.startswith(("sep=", "Unnamed: ")) for c in columns[-1:]):
        return (
            f" The columns begin with {columns[0][:40]!r}. If the file has lines above "
            "its header, read it with skiprows=."
        )
    return ""


@dataclass(frozen=True)
class Table:
    """Columns under clean labels, and the matrices that hold a curve in each row."""

    frame: pd.DataFrame
    matrices: Mapping[str, Any]

    def column(self, name: str, what: str | None = None) -> pd.Series:
        """Return the one column of this name. ``what`` is the argument or term that needs it."""
        if name not in self.frame.columns:
            levels = [level for level in self.frame.index.names if isinstance(level, str)]
            hint = unknown_name(name, self.frame.columns, levels)
            need = "" if what in (None, name) else f", which is needed for {what}"
            way_out = f" Add it; their columns are {reprlib.repr(self.frame.columns.tolist())}."
            raise DataError(f"The data have no column {name!r}{need}.{hint or way_out}")
        column = self.frame[name]
        if column.ndim > 1:
            raise DataError(f"The data have {column.shape[1]} columns named {name!r}; keep one.")
        return column

    def kept(self) -> Table:
        """Return a table to keep. Small data are copied, so that later edits cannot reach them."""
        cells = self.frame.size + sum(
            np.prod(getattr(m, "shape", 0)) for m in self.matrices.values()
        )
        if cells > COPIED_CELLS:
            return self
        return Table(self.frame.copy(), {name: copy(own) for name, own in self.matrices.items()})

    def has(self, name: str) -> bool:
        """Whether a column, or a level of the index, has this name."""
        return name in self.frame.columns or name in self.frame.index.names

    def per_row(self, values: Any, what: str, used: Array | None = None) -> pd.Series:
        """Return a column given by name, or values with one entry for each row.

        If ``used`` marks some of the rows, values for those alone will do, and the entries of the
        others then mean nothing.
        """
        if isinstance(values, str):
            index = self.frame.index
            if values not in self.frame.columns and values in index.names:
                return pd.Series(index.get_level_values(values), index, name=values)
            return self.column(values, what)
        values = match_rows(values, self.frame, what, used)
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        shape = shape_of_values(values)
        if used is not None and not used.all() and shape == (used.sum(),):
            return spread_over(pd.Series(values), used)
        if shape != (len(self.frame),):
            raise DataError(
                f"{what} must be a column's name or have one value for each of the "
                f"{len(self.frame):,} rows, but has the shape {shape}."
            )
        return pd.Series(values)


def warn_unused(curves: Mapping[str, Any] | None, used: Collection[str]) -> None:
    """Warn of each entry in ``curves=`` that no term asks for."""
    for name in map(str, curves or ()):
        if name not in used:
            hint = suggest(name, used)
            warn(f"curves= has {name!r}, but the formula has no f({name}).{hint}", DataWarning)


def _is_matrix(values: Any) -> bool:
    return getattr(values, "ndim", 1) > 1 or hasattr(values, "columns")


def _common_length(columns: Mapping[Any, Any]) -> int | None:
    for name, values in columns.items():
        if isinstance(values, set | Iterator):
            raise DataError(f"The column {name!r} is a {type(values).__name__}. Make it a list.")
    lengths = {name: len(values) for name, values in columns.items() if is_list_like(values)}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise DataError(
            f"The columns differ in length: {short!r} has {lengths[short]:,} values "
            f"and {long!r} has {lengths[long]:,}."
        )
    return max(lengths.values(), default=None)


def _from_mapping(data: Mapping[Any, Any], curves: Iterable[Any]) -> Table:
    """Join columns and matrices. The first that has labels gives the index."""
    matrices = {clean_label(name): values for name, values in data.items() if _is_matrix(values)}
    columns = {name: foreign_column(v) for name, v in data.items() if not _is_matrix(v)}
    length = _common_length(columns)
    own = [*columns.values(), *matrices.values()]
    candidates = [*own, *curves] if length is None else own
    labelled = [values.index for values in candidates if is_pandas(values)]
    sizes = [len(values) for values in candidates if is_list_like(values)]
    index = labelled[0] if labelled else pd.RangeIndex(sizes[0] if sizes else 1)
    if length not in (None, len(index)):
        raise DataError("The curves and the other columns differ in their number of rows.")
    rows = pd.DataFrame(index=index)
    matched = {name: match_rows(values, rows, repr(name)) for name, values in columns.items()}
    arrays = {name: v.array if isinstance(v, pd.Series) else v for name, v in matched.items()}
    return Table(pd.DataFrame(arrays, index=index, copy=False), matrices)


def as_table(data: Any, curves: Mapping[str, Any] | None = None) -> Table:
    """Wrap the user's data, which are neither copied nor changed."""
    if curves is not None and not isinstance(curves, Mapping):
        raise DataError("curves= must be a dict from each curve's name to its values.")
    curves = {str(name): values for name, values in (curves or {}).items()}
    if (columns := foreign_columns(data)) is not None:
        data = columns
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, pd.Series):
        data = data.to_frame().T.infer_objects()
    elif is_dask(data):
        raise DataError("These data must be in memory. Call .compute() on them first.")
    elif data is None and curves:
        data = {}

    if isinstance(data, pd.DataFrame):
        table = Table(data, {})
    elif isinstance(data, Mapping):
        table = _from_mapping(data, curves.values())
    else:
        raise DataError(
            "The data must be a pandas, polars or Dask data frame, or a dict of arrays, "
            f"not {type(data).__name__}."
        )
    frame = table.frame.copy(deep=False)
    frame.columns = pd.Index([clean_label(label) for label in frame.columns.tolist()], dtype=object)
    return Table(frame, {**table.matrices, **curves})


def column_names(names: Any, what: str) -> list[str]:
    """Return the one name or the several that an argument gives."""
    listed = list(names) if isinstance(names, list | tuple) else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise OptionError(f"{what} must name one column, or list several; got {repr(names)[:60]}.")
    return listed
