"""Tables in whatever container they come, and row-wise values that go with them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._messages import suggest, warn
from ..errors import DataError, DataWarning

#: A byte-order mark, as it reads in UTF-8 and in Latin-1.
_BYTE_ORDER_MARK = re.compile("^(?:\ufeff|\u00ef\u00bb\u00bf)")


def library(value: Any) -> str:
    """Return the top-level package that defines a value's type."""
    return type(value).__module__.partition(".")[0]


def is_dask(value: Any) -> bool:
    """Whether a value is one of Dask's lazy collections."""
    return library(value) in ("dask", "dask_expr")


def clean_label(label: Any) -> str:
    """Return a column's label as text, without padding or a byte-order mark."""
    parts = label if isinstance(label, tuple) else (label,)
    text = "_".join(filter(None, map(str, parts)))
    return _BYTE_ORDER_MARK.sub("", text).strip()


def unknown_name(name: str, columns: Iterable[str], others: Iterable[str] = ()) -> str:
    """Return what most likely explains why a name is not among the columns."""
    columns = list(columns)
    for separator in (";", "\t", "|", ","):
        if 0 < len(columns) <= 3 and any(name in c and separator in c for c in columns):
            return (
                f" The header {columns[0][:40]!r} was read as one column: "
                f"read the file with sep={separator!r}."
            )
    if near := suggest(name, [*columns, *others]):
        return near
    if any(c.startswith(("sep=", "Unnamed: ")) for c in columns[-1:]) or len(columns) == 1:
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

    def column(self, name: str) -> pd.Series:
        """Return the one column of this name."""
        if name not in self.frame.columns:
            hint = unknown_name(name, self.frame.columns)
            raise DataError(f"The data have no column {name!r}.{hint}")
        column = self.frame[name]
        if column.ndim > 1:
            raise DataError(f"The data have {column.shape[1]} columns named {name!r}; keep one.")
        return column

    def keys_for(self, values: Any) -> pd.Index:
        """Return what labelled values are matched on.

        That is the columns after which their index is named, or else the data's index.
        """
        labelled = isinstance(values, pd.Series | pd.DataFrame)
        if not labelled or values.index.names == self.frame.index.names:
            return self.frame.index
        if not all(name in self.frame.columns for name in values.index.names):
            return self.frame.index
        return self.frame[list(values.index.names)].set_index(values.index.names).index

    def per_row(self, values: Any, what: str) -> pd.Series:
        """Return a column given by name, or values with one entry for each row."""
        if isinstance(values, str):
            index = self.frame.index
            if values not in self.frame.columns and values in index.names:
                return pd.Series(index.get_level_values(values), index)
            return self.column(values)
        values = align(values, self.frame.index, what)
        if np.ndim(values) != 1 or len(values) != len(self.frame):
            raise DataError(
                f"{what} must be a column's name or have one value for each of the "
                f"{len(self.frame):,} rows, but has the shape {np.shape(values)}."
            )
        return pd.Series(values)


def _from_polars(column: Any) -> Any:
    if column.dtype.base_type().__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    if column.dtype.is_nested() and column.null_count():
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()


def align(values: Any, index: pd.Index, what: str) -> Any:
    """Put labelled values in the order of the data's rows. Others go by position."""
    if library(values) == "polars":
        return _from_polars(values)
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return values
    if not values.index.is_unique:
        raise DataError(
            f"The index of {what} differs from the data's and repeats labels, so their rows "
            "cannot be matched. Give both the same index."
        )
    positions = values.index.get_indexer(index)
    if (positions < 0).any():
        raise DataError(
            f"The index of {what} lacks {index[positions < 0].tolist()[0]!r}, a label of the "
            "data's rows. Rows are matched by label: give both the same index, as with "
            "data.set_index(id), or pass an array to match them by position."
        )
    return values.take(positions)


def warn_unused(curves: Mapping[str, Any] | None, used: Collection[str]) -> None:
    """Warn of each entry in ``curves=`` that no term asks for."""
    for name in map(str, curves or ()):
        if name not in used:
            hint = suggest(name, used)
            warn(f"curves= has {name!r}, but the formula has no f({name}).{hint}", DataWarning)


def _is_matrix(values: Any) -> bool:
    return getattr(values, "ndim", 1) > 1 or hasattr(values, "columns")


def _from_mapping(data: Mapping[Any, Any], extra: Iterable[Any]) -> Table:
    data = {
        name: _from_polars(v) if library(v) == "polars" and not _is_matrix(v) else v
        for name, v in data.items()
    }
    matrices = {clean_label(name): v for name, v in data.items() if _is_matrix(v)}
    columns = {name: v for name, v in data.items() if not _is_matrix(v)}
    rows = [*columns.values(), *matrices.values(), *extra]
    lengths = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise DataError(
            f"The columns differ in length: {short!r} has {lengths[short]:,} values "
            f"and {long!r} has {lengths[long]:,}."
        )
    sized = [v for v in rows if pd.api.types.is_list_like(v)]
    index = pd.RangeIndex(len(sized[0]) if sized else 1)
    labelled = [v for v in (*columns.values(), *matrices.values()) if library(v) == "pandas"]
    if labelled or not lengths:
        index = next((v.index for v in sized if isinstance(v, pd.Series | pd.DataFrame)), index)
    if lengths and len(index) != max(lengths.values()):
        raise DataError("The curves and the other columns differ in their number of rows.")
    aligned = {name: align(v, index, repr(name)) for name, v in columns.items()}
    arrays = {name: v.array if isinstance(v, pd.Series) else v for name, v in aligned.items()}
    return Table(pd.DataFrame(arrays, index=index, copy=False), matrices)


def as_table(data: Any, curves: Mapping[str, Any] | None = None) -> Table:
    """Wrap the user's data, which are neither copied nor changed."""
    if curves is not None and not isinstance(curves, Mapping):
        raise DataError("curves= must be a dict from each curve's name to its values.")
    curves = {str(name): values for name, values in (curves or {}).items()}
    if library(data) == "polars" and hasattr(data, "lazy"):
        data = data.lazy().collect().to_dict()
    elif library(data) == "pyarrow":
        data = data.to_pandas()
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
    frame.columns = pd.Index([clean_label(label) for label in frame.columns], dtype=object)
    return Table(frame, {**table.matrices, **curves})
