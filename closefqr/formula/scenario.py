"""The data of a contrast: a table with some of its variables and curves changed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import is_number
from closefqr._messages import suggest, warn
from closefqr.core.arrays import Array
from closefqr.data.curves.new_samples import place_again
from closefqr.data.curves.samples import find_samples, has_curve
from closefqr.data.curves.spec import ROUNDING, CurveSpec
from closefqr.data.table import Table
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning, OptionError
from closefqr.formula.spec import Specification

#: A change extrapolates if it takes more than this share of the values that it moves beyond
#: those that were seen.
MANY_BEYOND = 0.1


def _read_curve(spec: Specification, table: Table, name: str) -> tuple[Array, Array]:
    """Return a curve's points and its values, in the order in which its columns stand."""
    curve = spec.curve_of(name)
    samples = find_samples(name, table).with_decimal(curve.decimal)
    return place_again(curve, samples), samples.read(slice(None), np.arange(len(samples.positions)))


def _along_axis(curve: CurveSpec, points: Array, change: pd.Series, what: str) -> Array:
    """Return what a Series adds at each point. It adds nothing where it has no entry."""
    where, amounts = curve.axis.read(change.index, f"The index of {what}"), to_numbers(change, what)
    matches = np.abs(np.subtract.outer(where, points)) <= ROUNDING * np.ptp(points)
    if not matches.any(axis=1).all():
        raise OptionError(
            f"The index of {what} must hold sampling points of the curve, which run from "
            f"{curve.describe(curve.domain)}; got {change.index[~matches.any(axis=1)][0]}."
        )
    if not len(change) or matches.sum(axis=0).max() > 1 or not np.isfinite(amounts).all():
        raise OptionError(f"{what} must have one finite number for each point that it changes.")
    return amounts @ matches


def _applied(function: Any, values: pd.Series | pd.DataFrame, what: str) -> Any:
    """Return a function's result, which must be one value or have the labels of its argument."""
    result = function(values.copy())
    if result is None or np.shape(result) not in ((), values.shape):
        got = "None" if result is None else f"the shape {np.shape(result)}"
        raise OptionError(f"{what} must return one value or the shape {values.shape}; got {got}.")
    is_labelled = isinstance(result, pd.Series | pd.DataFrame)
    if is_labelled and not all(map(pd.Index.equals, result.axes, values.axes)):
        raise OptionError(f"{what} must return its values in their order, under the same labels.")
    return result


def _unknown_kind(what: str, change: Any) -> OptionError:
    return OptionError(
        f"{what} must be a number to add, a function of the values, or a Series; "
        f"got {repr(change)[:60]}. To replace the values, write lambda old: new."
    )


def _changed_curve(spec: Specification, table: Table, name: str, change: Any) -> Table:
    what, (points, values) = f"change[{name!r}]", _read_curve(spec, table, name)
    curve, samples = spec.curve_of(name), find_samples(name, table)
    if is_number(change):
        values = values + change
    elif isinstance(change, pd.Series):
        values = values + _along_axis(curve, points, change, what)
    elif callable(change):
        result = _applied(
            change, pd.DataFrame(values, table.frame.index, curve.axis.show(points)), what
        )
        values = to_numbers(np.broadcast_to(result, values.shape), what)
    else:
        raise _unknown_kind(what, change)
    frame = table.frame.copy(deep=False)
    for column in set(samples.columns if samples.wide else ()) & set(spec.scalar_sources):
        frame[column] = values[:, samples.columns.index(column)]
    changed = replace(samples, values=values, positions=np.arange(len(points)))
    return Table(frame, {**table.matrices, name: changed})


def _changed_scalar(spec: Specification, table: Table, name: str, change: Any) -> Table:
    what, values = f"change[{name!r}]", spec.column(table, name)
    if isinstance(change, pd.Series):
        if not table.frame.index.isin(change.index).all():
            raise OptionError(
                f"{name!r} is a column, so {what} needs a value for each row of the data. For the "
                "effect of some lags alone, use the curve's effect(start, end)."
            )
        change = to_numbers(table.per_row(change, what), what)
    elif not (is_number(change) or callable(change)):
        raise _unknown_kind(what, change)
    frame = table.frame.copy(deep=False)
    if callable(change):
        result = _applied(change, values, what)
        frame[name] = result.array if isinstance(result, pd.Series) else result
    elif spec.variables.kinds.get(name) == "category" or values.dtype.kind in "mM":
        raise OptionError(
            f"{name!r} is no number, so {what} must be a function, such as lambda old: new."
        )
    else:
        frame[name] = to_numbers(values, f"The column {name!r}") + change
    return Table(frame, table.matrices)


def _without_gaps(curve: pd.DataFrame, points: Array, period: float | None) -> Array:
    values, order = curve.to_numpy(copy=True), np.argsort(points)
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        if len(known := order[~np.isnan(values[row, order])]):
            values[row] = np.interp(points, points[known], values[row, known], period=period)
    return values


def fill_gaps(spec: Specification, table: Table, names: Iterable[Any]) -> Table:
    """Return the table with the gaps in the named curves filled, so that a change reaches them."""
    for name in (name for name in names if name in spec.curve_sources):
        points, period = _read_curve(spec, table, name)[0], spec.curve_of(name).period
        filled = partial(_without_gaps, points=points, period=period)
        table = _changed_curve(spec, table, name, filled)
    return table


def apply_change(spec: Specification, table: Table, change: Mapping[Any, Any]) -> Table:
    """Return the table with each named variable or curve changed."""
    curves, scalars = spec.curve_sources, spec.scalar_sources
    if not change:
        raise OptionError("change must name at least one variable or curve.")
    for name, own in change.items():
        if name in curves:
            table = _changed_curve(spec, table, name, own)
        elif name in scalars:
            table = _changed_scalar(spec, table, name, own)
        else:
            hint = suggest(str(name), [*curves, *scalars])
            if any(name in effect.label.split(":") for effect in spec.effects):
                hint = " Absorbed and random effects cancel in a contrast."
            raise OptionError(
                f"change names {name!r}, but the model's terms use only {scalars + curves}.{hint}"
            )
    return table


def overlay(spec: Specification, table: Table, other: Table) -> Table:
    """Return the table with the columns and curves of another that has the same rows."""
    curves = [name for name in spec.curve_sources if has_curve(name, other)]
    samples = [
        find_samples(name, other if name in curves else table) for name in spec.curve_sources
    ]
    used = {*spec.scalar_sources, *(column for own in samples for column in own.columns)}
    if not curves and used.isdisjoint(other.frame):
        names = [*spec.scalar_sources, *spec.curve_sources]
        raise DataError(f"The table in change has none of the model's variables, {names}.")
    if unknown := [name for name in other.frame if name not in used and name not in table.frame]:
        warn(
            f"The table in change has {unknown[0]!r}, which neither the model nor the data have, "
            f"so it changes nothing.{suggest(str(unknown[0]), spec.scalar_sources)}",
            DataWarning,
        )
    theirs = other.frame.set_axis(table.frame.index)
    frame = pd.concat([table.frame.drop(columns=theirs.columns, errors="ignore"), theirs], axis=1)
    frame = frame[list(dict.fromkeys([*table.frame.columns, *theirs.columns]))]
    matrices = {name: own for name, own in table.matrices.items() if name not in curves}
    return Table(frame, {**matrices, **other.matrices})


def _share_beyond(after: Array, before: Array | None, low: Any, high: Any) -> float:
    moved = ~np.isnan(after)
    if before is not None and before.shape == after.shape:
        moved &= after != before
    return float(((after < low) | (after > high))[moved].sum() / max(moved.sum(), 1))


def _numbers(spec: Specification, table: Table, name: str) -> Array | None:
    values = spec.column(table, name)
    return to_numbers(values, name) if values.dtype.kind in "iuf" else None


def warn_of_extrapolation(spec: Specification, seen: Table, before: Table, after: Table) -> None:
    """Warn of each variable or curve that a change takes far beyond the values that were seen."""
    shares = {}
    for name in spec.scalar_sources:
        known, old, new = (_numbers(spec, table, name) for table in (seen, before, after))
        if known is not None and new is not None:
            shares[name] = _share_beyond(new, old, np.fmin.reduce(known), np.fmax.reduce(known))
    for name in spec.curve_sources:
        (grid, known), (_, old), (points, new) = (
            _read_curve(spec, t, name) for t in (seen, before, after)
        )
        order = np.argsort(grid)
        ranges = (
            np.interp(points, grid[order], end.reduce(known)[order]) for end in (np.fmin, np.fmax)
        )
        shares[name] = _share_beyond(new, old, *ranges)
    for name, share in shares.items():
        if share > MANY_BEYOND:
            warn(
                f"The change takes {share:.0%} of the values of {name!r} that it moves beyond "
                "those that were seen, so the contrast is an extrapolation.",
                DataWarning,
            )
