"""The one rule by which ``groups=`` and ``by=`` are split into their columns."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.table import Table
from closefqr.errors import DataError, OptionError

_OPERATOR = re.compile(r"[:^*+/~|]")


def _columns_of_table(table: Any, what: str) -> list[Any]:
    if not hasattr(table, "columns"):
        return list(np.asarray(table).T)
    names = list(getattr(table, "column_names", table.columns))  # Arrow's columns are its arrays
    if len(set(names)) < len(names):
        raise OptionError(f"{what} has two columns of one name: {names}.")
    return [table[name] for name in names]


def _lists_columns(entries: list[Any], header: Table, used: Array) -> bool:
    """Whether a list holds columns, by name or by value, and not a label for each row."""
    if any(np.ndim(entry) > 0 for entry in entries):
        return True
    if not all(isinstance(entry, str) for entry in entries):
        return False
    are_distinct = len(set(entries)) == len(entries)
    could_be_labels = len(entries) in (len(used), used.sum())
    if all(map(header.has, entries)):
        return are_distinct or not could_be_labels
    # This is an error either way. As names, it is one that says which name is wrong.
    return are_distinct and not could_be_labels


def split_groupings(value: Any, what: str, header: Table, used: Array) -> list[Any]:
    """Return each grouping of a table or a list of them. Anything else is one grouping.

    ``used`` has an entry for each row of the data, and marks those that need a value.
    """
    if getattr(value, "ndim", 2 if hasattr(value, "columns") else 1) == 2:
        return _columns_of_table(value, what)
    if not isinstance(value, list | tuple) or not len(value):
        return [value]
    return list(value) if _lists_columns(list(value), header, used) else [value]


def crossed_columns(value: Any, what: str, header: Table) -> list[Any]:
    """Return the columns whose cells make one grouping: those of ``"a:b"``, or else the value."""
    if not isinstance(value, str) or header.has(value) or not _OPERATOR.search(value):
        return [value]
    if ":" not in value:
        raise DataError(
            f"The data have no column {value!r}, and {what} takes no formula. Write 'a:b' for "
            "the cells of two columns, or for two-way clusters ['a', 'b']."
        )
    return [name.strip() for name in value.split(":")]
