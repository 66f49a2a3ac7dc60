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
from closefqr.data.groupings import crossed_columns, split_groupings
from closefqr.data.ranges import FittedRanges
from closefqr.data.table import Table, as_table
from closefqr.data.values.keys import tidy
from closefqr.errors import DataError, DataWarning, OptionError
from closefqr.fitting.findings import Findings
from closefqr.formula.extrapolation import check_change, check_rows
from closefqr.formula.scenario import apply_change, fill_gaps, overlay, with_recovered_curves
from closefqr.formula.spec import NewRows, Specification
from closefqr.formula.special.effects import EffectSpec
from closefqr.results.prediction import new_table
from closefqr.results.quantities.intervals import WITHOUT_TEST, as_ratios, wants_ratios
from closefqr.results.quantities.view import FitView

#: A column's mean that moves by this share of its size has moved by more than rounding error.
EDITED = 1e-6
#: Shares of the rows that differ by less than this are equal but for rounding.
SAME_SHARE = 1e-9


@dataclass(frozen=True)
class _Side:
    """The rows on one side of a contrast: as a table, as read, as a design, and their weights."""

    table: Table
    rows: NewRows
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
            return cls(table, rows, design, weights)
        if not complete.any():
            raise DataError(f"{what} has no complete row.")
        if lost := int((~complete & ~rows.without_history).sum()):
            message = f"The contrast leaves out {count(lost, 'incomplete row')} of {what}."
            if rows.without_history.any():
                message += " Lags need the earlier rows too, so choose rows with by= instead."
            warn(message, DataWarning)
        return cls(table, rows, design, np.where(complete, 1.0, 0.0))

    @property
    def used(self) -> Array:
        """The rows that count."""
        return self.weights > 0

    def groups(self, by: Any) -> pd.Index:
        """Return the group of each row that counts."""
        table, used = self.table, self.used
        if by is None:
            return pd.Index(np.zeros(used.sum(), dtype=int))
        columns = [
            tidy(table.per_row(column, "by", used))[used]
            for grouping in split_groupings(by, "by", table, used)
            for column in crossed_columns(grouping, "by", table)
        ]
        if any(column.isna().any() for column in columns):
            raise DataError("by is missing in some rows. Fill the gaps, or drop those rows.")
        return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])

    def _shares(self, by: Any) -> tuple[Array, pd.Index, Array]:
        """Return each row's group, the groups' labels, and the row's share of its group."""
        groups, weights = self.groups(by), self.weights[self.used]
        codes, labels = groups.factorize(sort=True)
        return codes, labels.set_names(groups.names), weights / np.bincount(codes, weights)[codes]

    def means(self, by: Any) -> pd.DataFrame:
        """Return the mean row of the design in each group."""
        codes, labels, shares = self._shares(by)
        return pd.DataFrame(
            sum_by_group(self.design[self.used], shares, codes, len(labels)), labels
        )

    def mix(self, levels: Array, by: Any) -> pd.Series:
        """Return the share of each group that has each level."""
        codes, _, shares = self._shares(by)
        return pd.Series(shares).groupby([codes, levels]).sum()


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
        table = apply_change(spec, before.table, change, before.used)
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
        return replace(before, design=after.design - before.design).means(by)
    old, new = before.means(by), after.means(by)
    if len(lonely := old.index.symmetric_difference(new.index)):
        raise DataError(f"The group {lonely[0]} of by is in only one of the two tables.")
    return new - old


def _check_effect(
    spec: Specification, effect: EffectSpec, before: _Side, after: _Side, paired: bool, by: Any
) -> None:
    """Refuse a change under which an absorbed or random effect would not cancel."""
    names = spec.grouping_columns(effect)
    tables = before.table, after.table
    shared = [name for name in names if all(spec.has_column(table, name) for table in tables)]
    if shared == names:
        old = spec.levels(effect, before.table, before.used)
        new = spec.levels(effect, after.table, after.used)
        if effect.kind == "absorbed" and (new < 0).all() and (old >= 0).any():
            warn(
                f"{effect.shown} has no estimate for any row of the change, so the contrast holds "
                f"it as it is. To confirm that, leave {names[-1]!r} out of the change.",
                DataWarning,
            )
            return
        gaps = before.mix(old, by).sub((before if paired else after).mix(new, by), fill_value=0)
        cancels = gaps.abs().max() < SAME_SHARE
    else:
        columns = ([spec.column(table, name) for table in tables] for name in shared)
        cancels = not paired or all(old.equals(new) for old, new in columns)
    if not cancels:
        raise OptionError(
            f"{effect.shown} does not cancel, since the change puts rows in other levels of it. "
            f"To hold the groups as they are, leave {names[-1]!r} out of the change. To compare "
            f"groups, write C({effect.label}) as a term in place of that effect."
        )


def _check_change_of_noisy(name: str, change: Any) -> None:
    if not isinstance(change, Mapping):
        raise OptionError(
            f"With f({name}, noisy=True), change must be a dict such as {{{name!r}: 1}}. A table "
            "would change the measurements, and not the curve behind them."
        )


def _check_extrapolation(ranges: FittedRanges, before: _Side, after: _Side, paired: bool) -> None:
    if paired:
        check_change(before.rows, after.rows, before.used, ranges)
        return
    for side in (before, after):
        check_rows(side.rows, side.used, ranges)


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
        if noisy := [curve.name for curve in spec.curves if curve.noisy]:
            _check_change_of_noisy(noisy[0], change)
            spec, table_before = with_recovered_curves(before.rows, before.table)
            before = _Side.read(spec, table_before, "data", before.weights)
        if spec.interpolate and isinstance(change, Mapping):
            before = _Side.read(spec, fill_gaps(spec, before.table, change), "data", before.weights)
        after, paired = _changed_side(spec, before, change)
        moves = _differences(before, after, paired, by)
        for effect in spec.effects:
            _check_effect(spec, effect, before, after, paired, by)
        if (ranges := findings.account.ranges) is not None:
            _check_extrapolation(ranges, before, after, paired)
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
