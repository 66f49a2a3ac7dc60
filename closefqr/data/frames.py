"""Other libraries' frames and columns, as pandas and NumPy hold them."""

from __future__ import annotations

import sys
from typing import Any

import narwhals.stable.v1 as nw
import pandas as pd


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


def _column(series: nw.Series) -> Any:
    """Convert without pyarrow, which a user of polars need not have."""
    dtype = series.dtype
    if dtype == nw.Enum:
        return pd.Categorical(series.to_list(), categories=series.cat.get_categories().to_list())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(dtype.time_zone).array
    if dtype in (nw.List, nw.Array, nw.Struct) and series.null_count():
        return pd.Series(series.to_list(), dtype=object).to_numpy()
    return series.to_numpy()


def foreign_column(values: Any) -> Any:
    """Return a polars or Arrow column as an array, and anything else as it is."""
    if is_pandas(values):
        return values
    series = nw.from_native(values, series_only=True, pass_through=True)
    return _column(series) if isinstance(series, nw.Series) else values


def foreign_columns(data: Any) -> pd.DataFrame | dict[str, Any] | None:
    """Return the columns of a polars, Arrow or similar frame; ``None`` if it is no such frame."""
    if is_pandas(data) or is_dask(data):
        return None
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
        return data.to_pandas()  # which also restores an index that pandas wrote
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    if not nw.dependencies.is_polars_dataframe(frame.to_native()):
        return frame.to_pandas()
    return {name: _column(frame.get_column(name)) for name in frame.columns}
