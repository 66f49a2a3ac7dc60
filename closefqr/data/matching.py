"""The one rule by which curves, weights, groups and other values meet the data's rows.

Values without labels go by position. Labelled values are matched on the columns, or the
levels of the data's index, after which their index is named; or else on the whole index.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.frames import foreign_column, is_pandas, is_xarray
from closefqr.data.values.keys import essences, find_keys, same_keys
from closefqr.errors import DataError, DataWarning

#: The key in ``attrs`` of curves that were cut at times without labels, and so only numbered.
NUMBERED = "closefqr: numbered rows"


def _same_name(name: Hashable, candidates: Iterable[Hashable]) -> Hashable | None:
    """Return the candidate of this name, or the only one that differs in case or padding."""
    known = [candidate for candidate in candidates if candidate is not None]
    if name in known:
        return name
    near = {c for c in known if str(c).strip().casefold() == str(name).strip().casefold()}
    return near.pop() if name is not None and len(near) == 1 else None


def key_names(index: pd.Index, frame: pd.DataFrame) -> list[Hashable] | None:
    """Return the columns or levels of a frame after which an index is named, if all exist."""
    names = [_same_name(name, [*frame.columns, *frame.index.names]) for name in index.names]
    return None if None in names else names


def _key_column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        return pd.Series(frame.index.get_level_values(name))
    if frame[name].ndim > 1:
        raise DataError(f"The data have several columns named {name!r}; keep one.")
    return frame[name]


def _warn_of_likelier_key(index: pd.Index, frame: pd.DataFrame, what: str) -> None:
    """Warn if a named index is matched to row numbers although a column holds its keys."""
    if index.name is None or frame.index.names != [None] or index.dtype.kind not in "iu":
        return
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iu":
            continue
        column = frame.iloc[:, position]
        keys = pd.Index(column)
        if keys.is_unique and keys.isin(index).all() and not keys.equals(frame.index):
            warn(
                f"The index of {what} is named {index.name!r}, which is no column of the data, "
                f"so it is matched to the data's index. If its keys are those in {column.name!r}, "
                f"name it so, with rename_axis({column.name!r}).",
                DataWarning,
            )
            return


def _keys_for(index: pd.Index, frame: pd.DataFrame, what: str) -> pd.Index:
    """Return the keys of the data's rows that an index is matched on."""
    if index.names == frame.index.names:
        return frame.index
    names = key_names(index, frame)
    if names is None:
        _warn_of_likelier_key(index, frame, what)
        return frame.index
    columns = [_key_column(frame, name) for name in names]
    return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])


def _lacking(index: pd.Index, keys: pd.Index, absent: Any, what: str) -> DataError:
    key = keys[absent][:1]
    message = f"The index of {what} lacks {key.tolist()[0]!r}, a label of the data's rows."
    if index.nlevels == keys.nlevels and len(near := index[essences(index).isin(essences(key))]):
        return DataError(f"{message} It has {near.tolist()[0]!r}; spell the keys alike.")
    return DataError(
        f"{message} Rows are matched by label: give both the same index, as with "
        "data.set_index(id), or pass an array to match them by position."
    )


def _check_numbered(index: pd.Index, positions: Array, what: str) -> None:
    """Refuse, or warn of, a match by label of rows that were numbered by their position."""
    in_step = np.array_equal(positions, np.arange(len(positions)))
    if in_step or not index.equals(pd.RangeIndex(len(index))):
        return
    cause = (
        f"The rows of {what} are numbered by position, since at= had no index, but the data are "
        "sorted or filtered"
    )
    way_out = "Give curves_from_series the data's own column, as in at=data['date']."
    if (positions < 0).any():
        raise DataError(f"{cause}, and have other labels. {way_out}")
    warn(
        f"{cause}. The numbers are matched to the data's index, which is wrong if the data were "
        f"sorted or filtered before the curves were cut. {way_out}",
        DataWarning,
    )


def _from_xarray(values: Any, frame: pd.DataFrame) -> Any:
    """Label an array's rows only if its coordinate holds keys of the data."""
    if values.ndim not in (1, 2):
        return values.to_numpy()
    labelled = values.to_pandas()
    if values.dims[0] in values.indexes:
        own_index = not isinstance(frame.index, pd.RangeIndex | pd.MultiIndex)
        shared = own_index and frame.index.isin(labelled.index).all()
        if shared or key_names(labelled.index, frame):
            return labelled
    if len(labelled) != len(frame):
        return values.to_numpy()
    return labelled.set_axis(frame.index)


def spread_over(values: Any, used: Array) -> Any:
    """Return values for every row, from those of the used ones. The others repeat the first."""
    positions = np.where(used, np.cumsum(used) - 1, 0)
    return values.take(positions)


def match_rows(values: Any, frame: pd.DataFrame, what: str, used: Array | None = None) -> Any:
    """Put labelled values in the order of the frame's rows. Others go by position.

    If ``used`` marks some of the rows, the labels of the others may be absent.
    """
    values = _from_xarray(values, frame) if is_xarray(values) else foreign_column(values)
    if not is_pandas(values):
        return values
    index = values.index
    keys = _keys_for(index, frame, what)
    if same_keys(index, keys):
        return values
    if used is None:
        used = np.ones(len(keys), dtype=bool)
    if same_keys(index, keys[used]):
        return spread_over(values, used)
    if not index.is_unique:
        raise DataError(
            f"The index of {what} differs from the data's and repeats labels, such as "
            f"{index[index.duplicated()].tolist()[0]!r}, so their rows cannot be matched. Give "
            "both the same index."
        )
    positions = find_keys(index, keys)
    if values.attrs.get(NUMBERED) and index.name is None:
        _check_numbered(index, positions, what)
    absent = positions < 0
    if np.any(absent & used):
        raise _lacking(index, keys, absent & used, what)
    if absent.any():
        return spread_over(values.take(positions[used]), used)
    return values.take(positions)
