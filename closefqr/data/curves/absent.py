"""Why a curve was not found: what the data hold instead, and the call that would work."""

from __future__ import annotations

import re
from collections import Counter

import pandas as pd

from closefqr._messages import suggest
from closefqr.data.curves.wide import LEAST_MEMBERS, has_family, stems
from closefqr.data.labels.axes import shape_of
from closefqr.data.labels.reader import read_labels
from closefqr.data.table import FEW_COLUMNS, Table, unknown_name
from closefqr.errors import DataError

#: Names that a long table's columns of subjects and of times often have.
_SUBJECT = re.compile(r"id|.*[_ .]id|subject|patient|site|station|plot|county|city|unit", re.I)
_TIME = re.compile(r"t|time|date|datetime|day|doy|week|month|hour|wavelength|lag|when", re.I)


def _single_values(name: str, frame: pd.DataFrame) -> str:
    if frame.empty:
        return (
            f"The column {name!r} has no rows to read arrays from. With Dask, a curve must "
            f"be in wide columns: {name}_1, {name}_2, ..."
        )
    first = frame[name].dropna().tolist()[0]
    seen = f"f({name}) needs a curve, but the column {name!r} holds single values such as "
    if isinstance(first, str) and first.lstrip().startswith(("[", "(")):
        return (
            f"The column {name!r} holds arrays written as text, such as {first[:30]!r}. Read "
            f"them first, as with data[{name!r}].map(json.loads), or use wide columns."
        )
    subject = next(filter(_SUBJECT.fullmatch, frame.columns), "id")
    time = next(filter(_TIME.fullmatch, frame.columns), "time")
    return (
        f"{seen}{repr(first)[:40]}. If these are long data, with a row for each measurement, pass "
        f"one row for each subject and curves={{{name!r}: closefqr.curves_from_long(data, "
        f"{subject!r}, {time!r}, {name!r})}}. For a few noisy visits, add "
        f"interpolate=False there and noisy=True in f(). If it is a series, f(lags({name}, 10, "
        f"time={time})) uses its past values."
    )


def _unclaimed_points(frame: pd.DataFrame) -> list[str]:
    """Return the largest set of like headers that read as sampling points."""
    shapes = [shape_of(column) for column in frame.columns]
    for shape, times in Counter(shapes).most_common():
        if shape.startswith("unnamed:"):
            continue  # pandas' labels for a header that it did not find
        if times < LEAST_MEMBERS:
            break
        headers = [c for c, own in zip(frame.columns, shapes, strict=True) if own == shape]
        try:
            if read_labels(headers, "The headers"):
                return headers
        except DataError:
            return headers  # dates, whose fault is named once they are used
    return []


def _hint(name: str, table: Table) -> str:
    frame = table.frame
    known = [*stems(frame.columns), *table.matrices]
    recased = {c[: len(name)] for c in frame.columns if c.lower().startswith(name.lower())}
    known += [stem for stem in recased if has_family(stem, frame.columns)]
    if len(frame.columns) <= FEW_COLUMNS:
        return unknown_name(name, frame.columns, known)
    alike = [c for c in frame.columns if re.match(rf"{re.escape(name)}[\W_]?\d", c)]
    alike += [c for c in frame.columns if re.fullmatch(rf".*\d[\W_]?{re.escape(name)}", c)]
    if len(alike) < 2 and (near := suggest(name, known)):
        return near
    headers = alike if len(alike) > 1 else _unclaimed_points(frame)
    if not headers:
        return unknown_name(name, frame.columns, known)
    span = frame.columns.get_indexer_for(headers)
    columns = f"data.iloc[:, {span.min()}:{span.max() + 1}]"
    if span.max() - span.min() >= len(span):
        columns = f"data[[{headers[0]!r}, {headers[1]!r}, ...]]"
    return (
        f" The data have the columns {headers[0]!r} to {headers[-1]!r}. If those are the curve, "
        f"pass curves={{{name!r}: {columns}}}."
    )


def no_such_curve(name: str, table: Table) -> DataError:
    """Return the error for a curve that a table does not hold."""
    if name in table.frame.columns:
        return DataError(_single_values(name, table.frame))
    return DataError(
        f"There is no curve {name!r}: no columns {name}_1, {name}_2, ..., no column of arrays "
        f"and no entry in curves=.{_hint(name, table)}"
    )
