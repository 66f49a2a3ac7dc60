"""Other libraries' frames and columns, as pandas and NumPy hold them."""

from __future__ import annotations

import sys
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

#: From this size on, floats no longer hold every whole number.
EXACT_IN_FLOATS = 2**53


def is_pandas(value: Any) -> bool:
    """Whether a value is a pandas series or data frame, whose rows have labels."""
    return isinstance(value, pd.Series | pd.DataFrame)


def is_xarray(value: Any) -> bool:
    """Whether a value is one of xarray's labelled arrays."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray)


def is_dask(value: Any) -> bool:
    """Whether a value is one of Dask's lazy collections."""
    dask = nw.dependencies.get_dask()
    return dask is not None and not is_xarray(value) and dask.is_dask_collection(value)


def empty_like(lazy: Any) -> pd.DataFrame:
    """Return a frame without rows that has the columns and the index of a Dask frame."""
    from dask.dataframe.utils import make_meta

    return make_meta(lazy)


def shape_of_values(values: Any) -> tuple[int, ...]:
    """Return the shape of anything. Ragged lists have a second dimension, of size 0."""
    try:
        return np.shape(values)
    except ValueError:
        return len(values), 0


def _is_long(values: list[Any]) -> bool:
    """Whether a list holds whole numbers and gaps, of which floats would round some."""
    whole = pd.api.types.infer_dtype(values, skipna=True) in ("integer", "integer-na")
    return whole and any(abs(int(v)) >= EXACT_IN_FLOATS for v in values if not pd.isna(v))


def _integers(values: list[Any]) -> Any:
    return pd.Series(values, dtype=object if _is_long(values) else None).to_numpy()


def _column(series: nw.Series) -> Any:
    """Convert without pyarrow, which a user of polars need not have."""
    dtype = series.dtype
    if dtype == nw.Enum:
        return pd.Categorical(series.to_list(), categories=series.cat.get_categories().to_list())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(dtype.time_zone).array
    too_wide = "Int128" in str(dtype)  # for NumPy
    if dtype.is_integer() and (too_wide or series.null_count()):
        return _integers(series.to_list())
    if dtype in (nw.List, nw.Array, nw.Struct) and (too_wide or series.null_count()):
        return pd.Series(series.to_list(), dtype=object).to_numpy()
    return series.to_numpy()


def foreign_column(values: Any) -> Any:
    """Return a polars or Arrow column as an array, and anything else as it is."""
    if is_pandas(values):
        return values
    if isinstance(values, list) and _is_long(values):
        return np.array(values, dtype=object)
    series = nw.from_native(values, series_only=True, pass_through=True)
    return _column(series) if isinstance(series, nw.Series) else values


def _from_arrow(table: Any, pyarrow: Any) -> pd.DataFrame:
    frame = table.to_pandas()  # which also restores an index that pandas wrote
    for name, column in zip(table.schema.names, table.columns, strict=True):
        if pyarrow.types.is_integer(column.type) and column.null_count and name in frame:
            frame[name] = _integers(column.to_pylist())
    return frame


def foreign_columns(data: Any) -> pd.DataFrame | dict[str, Any] | None:
    """Return the columns of a polars, Arrow or similar frame; ``None`` if it is no such frame."""
    if is_pandas(data) or is_dask(data):
        return None
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
        return _from_arrow(data, pyarrow)
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    if not nw.dependencies.is_polars_dataframe(frame.to_native()):
        in_arrow = nw.dependencies.is_pyarrow_table(frame.to_native())
        return foreign_columns(frame.to_native()) if in_arrow else frame.to_pandas()
    return {name: _column(frame.get_column(name)) for name in frame.columns}
