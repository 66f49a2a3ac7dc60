"""How a curve term's samples are made from the data: by name, from lags, or by an expression."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.pointwise import pointwise
from closefqr.data.curves.samples import Samples, find_samples
from closefqr.data.order import RowOrder
from closefqr.data.series.clock import Clock
from closefqr.data.series.lags import lagged
from closefqr.data.series.timeline import series_of
from closefqr.data.table import Table
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import FormulaError
from closefqr.formula.evaluate.engine import check_finite
from closefqr.formula.evaluate.evaluation import Evaluation
from closefqr.formula.evaluate.state import FormulaState, new_state
from closefqr.formula.evaluate.transforms import unwrap
from closefqr.formula.evaluate.variables import Variables, read_columns
from closefqr.formula.parse.expression import FactorSpec


@dataclass(frozen=True)
class Computed:
    """An expression of scalar columns that feeds a curve, and so sees every row."""

    factor: FactorSpec
    variables: Variables
    state: FormulaState

    @property
    def shown(self) -> str:
        """The expression as the user wrote it."""
        return self.variables.aliases.show(self.factor[0])

    def evaluation(self, table: Table, learning: bool = False) -> Evaluation:
        """Return the expression's evaluation on the rows of a table."""
        variables, n_rows = self.variables, len(table.frame)
        raw = read_columns(table, variables.kinds, variables.aliases)
        return Evaluation([self.factor], variables, self.state, raw, n_rows, learning)

    def series(self, table: Table, learning: bool) -> pd.Series:
        """Return a value for each row, missing where an input is."""
        evaluation, n_rows = self.evaluation(table, learning), len(table.frame)
        present = evaluation.complete
        if not present.any():
            return pd.Series(np.full(n_rows, np.nan))
        value = evaluation.values([self.factor], present)[self.factor[0]]
        if pd.api.types.is_scalar(unwrap(value)):
            return pd.Series(value, range(n_rows))
        values = evaluation.as_series(self.factor[0], value, int(present.sum()))
        if values.dtype.kind == "f":
            check_finite(self.shown, values.to_numpy(dtype=float))
        elif values.dtype.kind in "iu" and not present.all():
            values = values.convert_dtypes()  # a gap would turn ids into floats
        return values.set_axis(np.flatnonzero(present)).reindex(range(n_rows))

    def numbers(self, table: Table, learning: bool) -> Array:
        """Return a float for each row."""
        return to_numbers(self.series(table, learning), self.shown)


def read_key(key: Computed | str, table: Table, learning: bool = False) -> pd.Series:
    """Return the values of a ``time=`` or ``by=``, under the name that the formula gives them."""
    if isinstance(key, str):
        return table.per_row(key, "lags()")
    return key.series(table, learning).rename(key.shown)


@dataclass(frozen=True)
class Lags:
    """A call of ``lags()``. A key that is text names a column, or a level of the index."""

    values: Computed
    count: int
    time: Computed | str | None
    by: tuple[Computed | str, ...]

    def samples(self, label: str, table: Table, clock: Clock | None, learning: bool) -> Samples:
        """Return each row's values at lags 0 to ``count``."""
        time = None if self.time is None else read_key(self.time, table, learning)
        by = [read_key(key, table, learning) for key in self.by]
        return lagged(label, self.values.numbers(table, learning), self.count, time, by, clock)

    def check_order(self, label: str, table: Table, order: RowOrder) -> None:
        """Warn if the call has no time, and the order of the rows may not be that of time."""
        if self.time is not None:
            return
        series = series_of([read_key(key, table) for key in self.by], len(table.frame))[0]
        order.check(
            f"lags() in f({label})",
            lambda rows: not (pd.Series(rows).groupby(series[rows]).diff() < 0).any(),
            bool(self.by),
            "Give it time=, and in a panel by= for the units. An index can be given by its name.",
        )


@dataclass(frozen=True)
class Recipe:
    """An expression, and what its identifiers stand for.

    Attributes
    ----------
    curves
        The names of curves in the data.
    lags, scalars
        Lagged series, and scalars that are the same at every point of a row.
    variables
        The caller's values.
    """

    factor: FactorSpec
    variables: Variables
    curves: dict[str, str] = field(default_factory=dict)
    lags: dict[str, Lags] = field(default_factory=dict)
    scalars: dict[str, Computed] = field(default_factory=dict)

    @property
    def inputs(self) -> list[str]:
        """The identifiers that `apply` is given, in order."""
        return [*self.curves, *self.lags, *self.scalars]

    def computed(self) -> Iterator[Computed]:
        """Yield every expression of scalars that the recipe holds."""
        yield from self.scalars.values()
        for lags in self.lags.values():
            parts = (lags.values, lags.time, *lags.by)
            yield from (part for part in parts if isinstance(part, Computed))

    def apply(self, *blocks: Array) -> Array:
        """Return the expression's value on a run of rows of its curves and scalars."""
        frame = pd.DataFrame(index=pd.RangeIndex(len(blocks[0])))
        interpreter = self.variables.interpreter(frame, new_state())
        interpreter.columns.update(zip(self.inputs, blocks, strict=True))
        value: Any = unwrap(self.variables.evaluate(interpreter, [self.factor])[self.factor[0]])
        numeric = isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
        if interpreter.unlearnt or not numeric or value.shape != blocks[0].shape:
            raise self.not_pointwise()
        return value.astype(float, copy=False)

    def not_pointwise(self) -> FormulaError:
        """Return the error for an expression that is not applied point by point."""
        return FormulaError(
            f"f({self.variables.aliases.show(self.factor[0])}) must compute a number at each point "
            "from the values at that point. Summaries and transforms of a whole curve would "
            "differ in new data: put a summary in as a number, or compute the curve beforehand "
            "and pass it in curves=."
        )

    def samples(
        self, label: str, table: Table, clock: Clock | None = None, learning: bool = False
    ) -> Samples:
        """Return the term's samples in a table. New data need the ``clock`` of the fit."""
        curves = [find_samples(name, table) for name in self.curves.values()]
        curves += [lags.samples(label, table, clock, learning) for lags in self.lags.values()]
        if self.factor[1] == "lookup":
            return curves[0]
        scalars = [scalar.numbers(table, learning) for scalar in self.scalars.values()]
        return pointwise(label, self.apply, curves, scalars)
