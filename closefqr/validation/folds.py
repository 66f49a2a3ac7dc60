"""Which rows each fold is fitted to, and which it is scored on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from closefqr._checks import check_whole
from closefqr._messages import count
from closefqr.core.arrays import Array, recoded
from closefqr.core.folds import deal_groups
from closefqr.errors import DataError, OptionError
from closefqr.inference.covariances import RowValues


@dataclass(frozen=True)
class Fold:
    """The increasing positions of the rows that are fitted, and of those held out."""

    train: Array
    held: Array


@dataclass(frozen=True)
class Plan:
    """The folds, and a code for each row that is shared by rows whose losses may go together."""

    folds: list[Fold]
    units: Array


def _least(values: Array, groups: Array) -> Array:
    """Return, for each row, the least value in its group."""
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups, values)
    return least[groups]


def _dealt(number: int, units: Array, what: str, seed: int) -> Array:
    """Deal whole units out to the folds at random."""
    if (available := int(units.max()) + 1) < number:
        raise OptionError(f"folds={number} is more than the {count(available, what)}.")
    return deal_groups(units, number, np.random.default_rng(seed))


def _periods(number: int, times: Array, groups: Array | None) -> Array:
    """Cut the distinct times into runs: one to start from, and one for each fold."""
    steps = recoded(times if groups is None else _least(times, groups))
    if (available := int(steps.max()) + 1) <= number:
        found = "time takes" if groups is None else "groups stay whole, and they begin at"
        raise OptionError(
            f"folds={number} that roll forward need {number + 1} distinct times, but {found} "
            f"only {available}."
        )
    # As in scikit-learn's TimeSeriesSplit, the first run takes what does not divide evenly.
    length = available // (number + 1)
    return np.maximum(number - (available - 1 - steps) // length, 0)


def _given(values: RowValues, folds: Any, groups: Array | None) -> Array:
    labels = values.groups(folds, "folds")
    if labels.max() == 0:
        raise OptionError("folds must take at least two values.")
    if groups is not None:
        split = np.unique(groups[_least(labels, groups) != labels])
        if len(split):
            raise DataError(
                f"groups must stay whole, but folds splits {count(len(split), 'group')}. "
                "Give folds as a number, or leave out groups."
            )
    return labels


def _split(labels: Array, times: Array | None) -> list[Fold]:
    folds = []
    for label in np.unique(labels):
        held = labels == label
        train = ~held if times is None else times < times[held].min()
        if train.any():
            folds.append(Fold(np.flatnonzero(train), np.flatnonzero(held)))
    if not folds:
        raise DataError("Every fold begins at the first time, so none has earlier rows to fit.")
    return folds


def _read_groups(values: RowValues, groups: Any) -> Array:
    columns = values.groupings(groups, "groups")
    if len(columns) != 1:
        raise OptionError(
            f"Folds can keep one grouping whole, and groups has {len(columns)}. Name one, or "
            "write 'a:b' for the cells of two."
        )
    return values.groups(columns[0], "groups")


def plan_folds(
    values: RowValues, ranks: Array, folds: Any, groups: Any, time: Any, seed: int
) -> Plan:
    """Read the options of ``cross_validate``.

    ``ranks`` orders the rows by their contents, so that random folds do not depend on the
    order in which they were given.
    """
    codes = None if groups is None else _read_groups(values, groups)
    times = None if time is None else values.times(time, "time")
    units = ranks if codes is None else recoded(_least(ranks, codes))
    if isinstance(folds, str) or np.ndim(folds) > 0:
        labels = _given(values, folds, codes)
    else:
        number = check_whole(folds, "folds, unless it is a column,", 2)
        if times is None:
            labels = _dealt(number, units, "row" if codes is None else "group", seed)
        else:
            labels = _periods(number, times, codes)
    if times is not None and codes is None:
        # Losses close in time go together. Runs of √T steps allow for that, as batch means do.
        steps = recoded(times)
        units = steps // int(np.sqrt(steps.max() + 1))
    return Plan(_split(labels, times), units)
