"""The data of a contrast: a table with some of its variables and curves changed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import is_number
from closefqr._messages import suggest, warn
from closefqr.core.arrays import Array
from closefqr.data.curves.new_samples import place_again
from closefqr.data.curves.noisy.reading import as_exact
from closefqr.data.curves.samples import find_samples, has_curve, holds_cells
from closefqr.data.curves.spec import ROUNDING, CurveSpec
from closefqr.data.frames import shape_of_values
from closefqr.data.matching import match_rows
from closefqr.data.table import Table, clean_label
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning, OptionError
from closefqr.formula.spec import NewRows, Specification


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


def _sorted(values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    return values.sort_index() if values.ndim == 1 else values.sort_index().sort_index(axis=1)


def _applied(function: Any, values: pd.Series | pd.DataFrame, what: str) -> Any:
    """Return a function's result, which must not merely put its argument in another order."""
    result = function(values.copy())
    if result is None:
        raise OptionError(f"{what} must return one value or the shape {values.shape}; got None.")
    if isinstance(result, type(values)) and result.shape == values.shape:
        pairs = zip(result.axes, values.axes, strict=True)
        is_reordered = any(new.isin(old).all() and not new.equals(old) for new, old in pairs)
        if is_reordered and _sorted(result).equals(_sorted(values)):
            raise OptionError(
                f"{what} returns its values in another order, but they are matched by label. To "
                "move them, return an array."
            )
    return result


def _replaced_curve(
    spec: Specification, table: Table, name: str, points: Array, new: Any, what: str
) -> Array:
    """Read a curve's new values as ``curves=`` is read, on the points of the old ones."""
    shape, given = (len(table.frame), len(points)), shape_of_values(new)
    if given == () or (given == shape and isinstance(new, np.ndarray | list | tuple)):
        return to_numbers(np.broadcast_to(new, shape), what)
    if len(given) == 1 and not holds_cells(pd.Series(list(new))):
        raise OptionError(f"{what} must return one value or the shape {shape}; got {given}.")
    new_points, values = _read_curve(spec, Table(table.frame, {name: new}), name)
    if len(new_points) != len(points) or not np.allclose(np.sort(new_points), np.sort(points)):
        raise OptionError(f"{what} must return the curve at the same {len(points)} points.")
    ranks = np.argsort(np.argsort(points))
    return values[:, np.argsort(new_points)[ranks]]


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
        old = pd.DataFrame(values, table.frame.index, curve.axis.show(points))
        new = _applied(change, old, what)
        if isinstance(new, pd.DataFrame) and new.columns.equals(old.columns):
            new = match_rows(new, table.frame, what).to_numpy()
        values = _replaced_curve(spec, table, name, points, new, what)
    else:
        raise _unknown_kind(what, change)
    frame = table.frame.copy(deep=False)
    for column in set(samples.columns if samples.wide else ()) & set(spec.scalar_sources):
        frame[column] = values[:, samples.columns.index(column)]
    changed = replace(samples, values=values, positions=np.arange(len(points)))
    return Table(frame, {**table.matrices, name: changed})


def _amounts_by_row(table: Table, name: str, change: pd.Series, used: Array | None) -> Array:
    what = f"change[{name!r}]"
    try:
        amounts = table.per_row(change, what, used)
    except DataError as error:
        raise OptionError(
            f"{name!r} is a column, so {what} needs a value for each row of the data. For the "
            f"effect of some lags alone, use the curve's effect(start, end). {error}"
        ) from None
    return to_numbers(amounts, what)


def _changed_scalar(
    spec: Specification, table: Table, name: str, change: Any, used: Array
) -> Table:
    what, old = f"change[{name!r}]", spec.cleaned(table, name)
    needed = None if spec.reads_other_rows else used
    if callable(change):
        new = _applied(change, old, what)
        if shape_of_values(new) != ():
            new = table.per_row(new, f"What {what} returns", needed).array
    elif old.dtype.kind in "mM" and isinstance(change, timedelta | np.timedelta64):
        new = (old + change).array
    elif not (is_number(change) or isinstance(change, pd.Series)):
        raise _unknown_kind(what, change)
    elif old.dtype.kind not in "biuf":
        raise OptionError(
            f"{name!r} is no number, so {what} must be a function, such as lambda old: new."
        )
    else:
        by_row = isinstance(change, pd.Series)
        amounts = _amounts_by_row(table, name, change, needed) if by_row else float(change)
        new = to_numbers(old, f"The column {name!r}") + amounts
    frame = table.frame.copy(deep=False)
    frame[name] = new
    return Table(frame, table.matrices)


def _without_gaps(curve: pd.DataFrame, points: Array, period: float | None) -> Array:
    values, order = curve.to_numpy(copy=True), np.argsort(points)
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        if len(known := order[~np.isnan(values[row, order])]):
            values[row] = np.interp(points, points[known], values[row, known], period=period)
    return values


def fill_gaps(spec: Specification, table: Table, names: Iterable[Any]) -> Table:
    """Return the table with the gaps in the named curves filled, so that a change reaches them."""
    for name in (name for name in map(clean_label, names) if name in spec.curve_sources):
        points, period = _read_curve(spec, table, name)[0], spec.curve_of(name).period
        filled = partial(_without_gaps, points=points, period=period)
        table = _changed_curve(spec, table, name, filled)
    return table


def with_recovered_curves(rows: NewRows, table: Table) -> tuple[Specification, Table]:
    """Return a formula and a table in which each noisy curve is exact, as it was recovered.

    A change then acts on the curve itself and not on its measurements, and a change to another
    term leaves the curve as it is.
    """
    spec, curves, matrices = rows.spec, list(rows.spec.curves), dict(table.matrices)
    recipes = dict(spec.recipes)
    assert rows.curves is not None
    for which, curve in enumerate(spec.curves):
        if not curve.noisy:
            continue
        name, recipe = curve.name, recipes.get(curve.name)
        if recipe is not None and recipe.curves and recipe.factor[1] == "lookup":
            (name,) = recipe.curves.values()
        else:
            recipes.pop(name, None)
        curves[which], matrices[name] = as_exact(curve), rows.curves[which][1]
    return replace(spec, curves=tuple(curves), recipes=recipes), Table(table.frame, matrices)


def apply_change(
    spec: Specification, table: Table, change: Mapping[Any, Any], used: Array
) -> Table:
    """Return the table with each named variable or curve changed. ``used`` marks its rows."""
    curves, scalars = spec.curve_sources, spec.scalar_sources
    changes = {clean_label(name): own for name, own in change.items()}
    if not changes:
        raise OptionError("change must name at least one variable or curve.")
    for name in changes:
        if name not in curves + scalars:
            hint = suggest(name, [*curves, *scalars])
            if any(name in spec.grouping_columns(effect) for effect in spec.effects):
                hint = " Absorbed and random effects cancel in a contrast."
            raise OptionError(
                f"change names {name!r}, but the model's terms use only {scalars + curves}.{hint}"
            )
    # Scalars come first, since one may be a column of a curve, which then takes the change along.
    for name, own in changes.items():
        if name not in curves:
            table = _changed_scalar(spec, table, name, own, used)
    for name, own in changes.items():
        if name in curves:
            table = _changed_curve(spec, table, name, own)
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
