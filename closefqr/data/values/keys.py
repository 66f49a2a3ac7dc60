"""Keys of rows, groups and categories, and spellings that may mean the same one."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.frames import EXACT_IN_FLOATS
from closefqr.data.labels.dates import read_dates
from closefqr.errors import DataError, DataWarning

_WHOLE_NUMBER = re.compile(r"[+-]?\d{1,30}(?:\.0+)?")
#: Spaces and invisible characters, and what colours, HTML and Markdown leave in copied text.
_DECORATION = re.compile(
    r"\x1b\[[\d;]*m|</?[a-zA-Z][^<>]*>|&nbsp;|\*\*|`|[\s\x00-\x1f\u00ad\u200b-\u200f\u2060\ufeff]"
)


def factorize(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return each row's code, or -1 for a gap, and the distinct keys or times."""
    try:
        return pd.factorize(column)
    except TypeError:
        which = "" if column.name is None else f" in the column {column.name!r}"
        raise DataError(
            f"Groups and times must be single values, but some{which} are lists or the like. "
            "Take one value from each, or turn them into text."
        ) from None


def tidy(column: pd.Series) -> pd.Series:
    """Return keys without padding, with blank text missing. Other types stay as they are."""
    if column.dtype.kind not in "OU":
        return column
    codes, levels = factorize(column)
    tidied = [
        normalize("NFC", level).strip() or None if isinstance(level, str) else level
        for level in levels
    ]
    if tidied == list(levels):
        return column
    values = pd.Series([*tidied, None], dtype=object).to_numpy()[codes]
    return pd.Series(values, column.index, object, column.name)


def warn_of_rounding(what: str, ids: pd.Series) -> None:
    """Warn of ids that are floats, and too large for floats to tell neighbours apart."""
    if ids.dtype.kind != "f":
        return
    limit = 2**24 if getattr(ids.dtype, "itemsize", 8) == 4 else EXACT_IN_FLOATS
    if len(large := ids[(ids.abs() >= limit).fillna(False)]):
        warn(
            f"{what} holds floats as large as {large.iloc[0]:.0f}, which are rounded, so different "
            "ids may have become one. Read the column from its source as text, or with "
            "dtype='Int64', which allows gaps.",
            DataWarning,
        )


def essence(key: Any) -> Hashable:
    """Return what is left of a key without its case, its spacing and its type."""
    if isinstance(key, datetime.date | np.datetime64):
        return pd.Timestamp(key).tz_localize(None)
    if isinstance(key, pd.Period):
        return key.to_timestamp()
    if not isinstance(key, str):
        return key
    text = _DECORATION.sub("", normalize("NFKC", key)).casefold()
    return int(text.partition(".")[0]) if _WHOLE_NUMBER.fullmatch(text) else text.rstrip(".")


def essences(keys: pd.Index) -> pd.Index:
    """Return the `essence` of each key, with text that spells dates read as dates."""
    if isinstance(keys, pd.MultiIndex):
        levels = [essences(keys.get_level_values(level)) for level in range(keys.nlevels)]
        return pd.Index(list(zip(*levels, strict=True)), dtype=object, tupleize_cols=False)
    codes, distinct = keys.factorize()
    if len(distinct) and distinct.inferred_type == "string":
        try:
            dates = read_dates([key.strip() for key in distinct], "The keys")
        except DataError:
            dates = None  # they are matched as the text that they are
        distinct = distinct if dates is None else dates.wall
    plain = pd.Series([*map(essence, distinct), None], dtype=object)
    return pd.Index(plain.to_numpy()[codes], dtype=object)


def find_keys(known: pd.Index, wanted: pd.Index) -> Array:
    """Return the position of each wanted key among distinct known ones, or -1.

    Keys that differ only in case, padding or type are matched, unless that would take two
    keys for one.
    """
    if known.nlevels != wanted.nlevels:
        return np.full(len(wanted), -1)
    positions = _exactly(known, wanted)
    if (positions >= 0).all():
        return positions
    plain_known, plain_wanted = essences(known), essences(wanted)
    levels = [pd.Series(wanted.get_level_values(level)) for level in range(wanted.nlevels)]
    if not plain_known.is_unique or len(plain_wanted.unique()) < len(joint_keys(levels).unique()):
        return positions
    return np.where(positions >= 0, positions, _exactly(plain_known, plain_wanted))


def _dates_meet_objects(one: pd.Index, other: pd.Index) -> bool:
    """Whether comparing keys would make pandas guess what dates some text or objects are."""
    return any(
        {one.get_level_values(level).dtype.kind, other.get_level_values(level).dtype.kind}
        in ({"M", "O"}, {"M", "U"})
        for level in range(one.nlevels)
    )


def _exactly(known: pd.Index, wanted: pd.Index) -> Array:
    if _dates_meet_objects(known, wanted):
        return np.full(len(wanted), -1)
    if known.nlevels == 1 and {known.dtype.kind, wanted.dtype.kind} in ({"i", "f"}, {"u", "f"}):
        known, wanted = known.astype(object), wanted.astype(object)  # pandas would use floats
    return known.get_indexer(wanted)


def same_keys(one: pd.Index, other: pd.Index) -> bool:
    """Whether two indexes have the same keys in the same order."""
    comparable = one.nlevels == other.nlevels and not _dates_meet_objects(one, other)
    return comparable and one.equals(other)


def joint_keys(columns: Sequence[pd.Series]) -> pd.Index:
    """Return the keys that one or several columns give, without padding."""
    tidied = [tidy(column) for column in columns]
    return pd.MultiIndex.from_arrays(tidied) if len(tidied) > 1 else pd.Index(tidied[0])


def warn_of_spellings(term: str, levels: Iterable[Any]) -> None:
    """Warn of keys that differ only in case, padding, type or a final full stop."""
    seen: dict[Hashable, Any] = {}
    for level in levels:
        # Text that goes on after a tab or a line break is a cell that took in its neighbour.
        first = re.split(r"[\t\r\n]", level.strip())[0] if isinstance(level, str) else level
        alike = seen.setdefault(essence(first), level)
        if alike is not level and (isinstance(alike, str) or isinstance(level, str)):
            warn(
                f"{term} has both {alike!r} and {level!r}, which are taken as different "
                "categories. If they are one, spell them alike.",
                DataWarning,
            )
