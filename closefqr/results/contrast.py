"""Contrasts: the mean change in the rows' predictions under a scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.core.design import Design, centre_rows
from closefqr.core.groups import sum_by_group
from closefqr.core.panel.design import PanelDesign
from closefqr.core.parallel import one_blas_thread
from closefqr.data.frames import foreign_columns, is_dask
from closefqr.data.table import Table, as_table
from closefqr.errors import DataError, DataWarning, OptionError
from closefqr.fitting.findings import Findings
from closefqr.formula.scenario import apply_change, fill_gaps, overlay, warn_of_extrapolation
from closefqr.formula.spec import Specification
from closefqr.results.prediction import new_table
from closefqr.results.quantities.intervals import WITHOUT_TEST, as_ratios, wants_ratios
from closefqr.results.quantities.view import FitView

#: A column's mean that moves by this share of its size has moved by more than rounding error.
EDITED = 1e-6


@dataclass(frozen=True)
class _Side:
    """The rows on one side of a contrast: their table, their design and their weights."""

    table: Table
    design: Array
    weights: Array

    @classmethod
    def read(
        cls, spec: Specification, table: Table, what: str, weights: Array | None = None
    ) -> _Side:
        """Read a table. Without weights, its complete rows count alike."""
        rows = spec.without_effects().read(table, True if weights is None else weights > 0)
        design = rows.map(np.asarray)
        complete = np.isfinite(design).all(axis=1)
        if weights is not None:
            if lost := int(np.count_nonzero(weights[~complete])):
                raise DataError(f"{what} leaves {count(lost, 'row')} with a missing value.")
            return cls(table, design, weights)
        if not complete.any():
            raise DataError(f"{what} has no complete row.")
        if lost := int((~complete & ~rows.without_history).sum()):
            message = f"The contrast leaves out {count(lost, 'incomplete row')} of {what}."
            if rows.without_history.any():
                message += " Lags need the earlier rows too, so choose rows with by= instead."
            warn(message, DataWarning)
        return cls(table, design, np.where(complete, 1.0, 0.0))

    def means(self, groups: pd.Index | None) -> pd.DataFrame:
        """Return the mean row of the design in each group."""
        used = np.flatnonzero(self.weights)
        keys = pd.Index(np.zeros(len(used), dtype=int)) if groups is None else groups[used]
        if keys.to_frame().isna().any(axis=None):
            raise DataError("by is missing in some rows. Fill the gaps, or drop those rows.")
        codes, labels = keys.factorize(sort=True)
        shares = self.weights[used] / np.bincount(codes, self.weights[used])[codes]
        means = sum_by_group(self.design[used], shares, codes, len(labels))
        return pd.DataFrame(means, labels.set_names(keys.names))


def _groups(table: Table, by: Any) -> pd.Index | None:
    if by is None:
        return None
    are_names = isinstance(by, list | tuple) and 0 < len(by) < len(table.frame)
    columns = [table.per_row(own, "by") for own in (by if are_names else [by])]
    return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])


def _has_other_means(side: _Side, design: Design) -> bool:
    """Whether the columns' means have moved since a design was made of the same rows."""
    fitted = design.moment(np.ones(design.n))[: design.size]
    if isinstance(design, PanelDesign):
        fitted = fitted + design.factors.totals(design.row_weights) @ design.removed
    means = side.means(None).to_numpy()
    gaps = centre_rows(means, design.x_centre, design.mixing)[0] - fitted
    return bool(
        (np.abs(gaps) > EDITED * (np.sqrt(design.column_variances()) + np.abs(means))).any()
    )


def _training_side(findings: Findings) -> _Side:
    """Return the rows that were fitted, under their weights."""
    data = findings.own_data("contrast")
    if data.table is None:
        raise OptionError("contrast cannot read a Dask data frame. Pass rows in memory as data.")
    weights = np.zeros(len(data.keep))
    weights[data.keep] = data.design.row_weights
    side = _Side.read(findings.spec, data.table, "An edit to the data since the fit", weights)
    if _has_other_means(side, data.design):
        raise DataError("The data were edited after the model was made. Pass them as data.")
    return side


def _changed_side(spec: Specification, before: _Side, change: Any) -> tuple[_Side, bool]:
    """Return the rows under the change, and whether they pair with those before it."""
    if isinstance(change, Mapping):
        table = apply_change(spec, before.table, change)
    elif isinstance(change, pd.DataFrame) or foreign_columns(change) is not None:
        index, other = before.table.frame.index, as_table(change)
        theirs = other.frame.index
        if index.is_unique and len(theirs) == len(index) and index.isin(theirs).all():
            other = replace(other, frame=other.frame.reindex(index))
        elif not theirs.equals(index):
            if np.ptp(before.weights[before.weights > 0]):
                raise OptionError(
                    "The fitted rows have weights, so a table in change needs their index. To "
                    "compare unweighted means, pass the rows as data."
                )
            if len(theirs) < len(index) and theirs.isin(index).all():
                warn(
                    f"The table in change has only {len(theirs):,} of the data's {len(index):,} "
                    "labels, so the contrast compares the means of different rows. Pass the same "
                    "rows as data, or give a projection an index of its own.",
                    DataWarning,
                )
            return _Side.read(spec, other, "change"), False
        table = overlay(spec, before.table, other)
    else:
        raise OptionError(
            "change must be a dict by variable or curve, or a data frame in memory; "
            f"got {type(change).__name__}."
        )
    return _Side.read(spec, table, "The change", before.weights), True


def _differences(before: _Side, after: _Side, paired: bool, by: Any) -> pd.DataFrame:
    """Return the change in the mean row of the design, in each group."""
    if paired:
        return replace(before, design=after.design - before.design).means(_groups(before.table, by))
    old, new = (side.means(_groups(side.table, by)) for side in (before, after))
    if len(lonely := old.index.symmetric_difference(new.index)):
        raise DataError(f"The group {lonely[0]} of by is in only one of the two tables.")
    return new - old


def contrast(
    findings: Findings,
    views: Sequence[FitView],
    change: Any,
    data: Any,
    curves: Any,
    by: Any,
    alpha: float,
    exponentiate: bool,
) -> pd.DataFrame:
    """Return a row for each quantile and group."""
    spec, ratios = findings.spec, wants_ratios(exponentiate, findings.spec.response)
    if is_dask(data):
        raise OptionError("contrast cannot be used on Dask data. Call .compute() first.")
    if data is None and curves is not None and spec.scalar_sources:
        raise OptionError(
            "curves= goes with data=. To replace a curve of the fitted rows, write "
            "change={name: lambda old: new}."
        )
    with one_blas_thread():
        if data is None and curves is None:
            before = _training_side(findings)
        else:
            before = _Side.read(spec, new_table(spec, data, curves), "data")
        if spec.interpolate and isinstance(change, Mapping):
            before = _Side.read(spec, fill_gaps(spec, before.table, change), "data", before.weights)
        after, paired = _changed_side(spec, before, change)
        fitted = findings.inference.data.table if findings.inference else None
        warn_of_extrapolation(spec, fitted or before.table, before.table, after.table)
        moves = _differences(before, after, paired, by)
    record = views[0].record
    rows = centre_rows(moves.to_numpy(), 0 * record.x_centre, record.mixing)
    tables = {
        view.record.q: view.linear(rows, alpha)[WITHOUT_TEST].set_axis(moves.index)
        for view in views
    }
    table = pd.concat(tables, names=["q"])
    if by is None:
        table = table.droplevel(1)
    elif not findings.several:
        table = table.droplevel("q")
    return as_ratios(table) if ratios else table
