"""The values of some factors on a table's rows, in the fit and for new data.

Shifts and running means are computed first, on all the rows, and then count as columns. The
rest is computed on the rows that are kept.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.order import RowOrder
from closefqr.data.values.columns import complete_frame
from closefqr.errors import DataError, DataWarning
from closefqr.formula.evaluate.probes import (
    FILLS_FROM_NEIGHBOURS,
    EarlyParts,
    Probe,
    as_column,
    by_row,
    is_plainly_row_wise,
)
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.variables import Variables
from closefqr.formula.parse.expression import FactorSpec, called_name, names_in, parse


def _checksum(frame: pd.DataFrame) -> int:
    return zlib.crc32(pd.util.hash_pandas_object(frame).to_numpy().tobytes())


class Evaluation:
    """Evaluates factors on raw columns. While ``learning``, it fills ``state``.

    Attributes
    ----------
    columns
        The cleaned columns, on all the rows.
    absent
        Where each input that a row needs is missing, by its name for messages.
    no_history
        The rows for which a shift or a running mean reaches beyond the data.
    """

    def __init__(
        self,
        factors: Sequence[FactorSpec],
        variables: Variables,
        state: FormulaState,
        raw: Mapping[str, pd.Series],
        n_rows: int,
        learning: bool = False,
    ) -> None:
        self.variables, self.state, self.learning = variables, state, learning
        self.columns = variables.clean(raw, new=not learning)
        self.no_history = np.zeros(n_rows, dtype=bool)
        self._parts: dict[str, pd.Series] = {}
        unchecked = [f for f in factors if learning and not is_plainly_row_wise(f, variables)]
        if n_rows and (state.early or unchecked):
            self._compute_early(unchecked)
        needed = names_in(factors, skipped=state.early).values
        original, show = variables.aliases.original, variables.aliases.show
        self.absent = {
            repr(original(key)): column.isna().to_numpy()
            for key, column in self.columns.items()
            if key in needed
        }
        for text, part in self._parts.items():
            self.absent[show(text)] = part.isna().to_numpy() & ~self.no_history

    @property
    def complete(self) -> Array:
        """The rows that have all that they need."""
        return ~np.any([self.no_history, *self.absent.values()], axis=0)

    def _compute_early(self, factors: Sequence[FactorSpec]) -> None:
        whole = self._frame(np.ones(len(self.no_history), dtype=bool))
        if self.learning:
            finder = EarlyParts(self.variables, whole)
            self.state.early.extend(dict.fromkeys(p for f in factors for p in finder.of(f)))
        parts = [(text, "python") for text in self.state.early]
        for text, value in self._evaluate(parts, whole).items():
            self._parts[text] = self.as_series(text, value, len(whole))
        if self.learning and parts:
            self._find_history(parts, whole)

    def _find_history(self, parts: Sequence[FactorSpec], whole: pd.DataFrame) -> None:
        """A shifted value lacks a history, and not an input, if filling the gaps is no help."""
        filled = whole.ffill().bfill()
        for part in parts:
            if part[0] in self.state.dependent:
                value = Probe(self.variables, part, filled, self.state).value(filled)
                if (values := by_row(value, len(filled))) is not None:
                    gaps = self._parts[part[0]].isna().to_numpy()
                    self.no_history |= gaps & pd.isna(values[:, 0])

    def check_shifts(self, order: RowOrder) -> None:
        """Warn of the shifts that go by an order of the rows which may not be that of time."""
        for text in (text for text in self._parts if text in self.state.dependent):
            whole = complete_frame(
                self.columns, self.variables.kinds, np.ones_like(self.no_history)
            )
            part, original = (text, "python"), self.variables.aliases.original
            probe = Probe(self.variables, part, whole, self.state)
            values = by_row(self._parts[text], len(whole))
            if values is None or not probe.follows_order(values):
                continue
            names = set(map(original, names_in([part]).values))
            order.check(
                self.variables.aliases.show(text),
                partial(probe.repeats, values),
                ".groupby(" in text or (len(names) > 1 and not names.isdisjoint(order.groups)),
                "Sort the rows by time, and in a panel keep to each unit, as "
                "x.groupby(unit).shift(1) does. If the rows are one series in order, confirm that "
                "with a column named time that numbers them.",
            )

    def as_series(self, text: str, value: Any, n_rows: int) -> pd.Series:
        """Return the value of an expression that must be one column."""
        values = by_row(value, n_rows)
        if values is None or values.shape[1] != 1:
            raise DataError(
                f"{self.variables.aliases.show(text)} must give one value for each of the "
                f"{n_rows:,} rows. If it uses data of yours, make those a column."
            )
        return as_column(value)

    def _frame(self, keep: Array) -> pd.DataFrame:
        frame = complete_frame(self.columns, self.variables.kinds, keep)
        for text, part in self._parts.items():
            frame[text] = part[keep].reset_index(drop=True).infer_objects()
        return frame

    def values(self, factors: Sequence[FactorSpec], keep: Array) -> dict[str, Any]:
        """Return each factor's value on the kept rows, by its text."""
        return self._evaluate(factors, self._frame(keep)) if factors else {}

    def series(self, factors: Sequence[FactorSpec], keep: Array) -> list[pd.Series]:
        """Return the values of factors that must each be one column."""
        values, n_rows = self.values(factors, keep), int(keep.sum())
        return [self.as_series(text, values[text], n_rows) for text, _ in factors]

    def _evaluate(self, factors: Sequence[FactorSpec], frame: pd.DataFrame) -> dict[str, Any]:
        interpreter = self.variables.interpreter(frame, self.state, self.learning)
        values = self.variables.evaluate(interpreter, factors)
        for factor in factors:
            if self.learning:
                self._examine(factor, values[factor[0]], frame)
            elif self.state.version == 1 and factor[0] in interpreter.unlearnt:
                self._warn_of_other_rows(factor[0], "Refit the model to store what can be stored.")
            elif self._depends_on_new_rows(factor[0], frame):
                self._warn_of_other_rows(
                    factor[0], "To be sure of them, compute it as a column of both tables."
                )
        return values

    def _depends_on_new_rows(self, text: str, frame: pd.DataFrame) -> bool:
        if text not in self.state.dependent or text in frame:
            return False
        return self.state.dependent[text] != _checksum(frame)

    def _warn_of_other_rows(self, text: str, advice: str) -> None:
        warn(
            f"{self.variables.aliases.show(text)} takes a row's value from other rows too, and "
            "was computed afresh on the new data. So these predictions depend on which rows "
            f"were passed together, and perhaps on their order. {advice}",
            DataWarning,
        )

    def _examine(self, factor: FactorSpec, value: Any, frame: pd.DataFrame) -> None:
        """Note if a factor depends on other rows, although its constants are stored."""
        if is_plainly_row_wise(factor, self.variables):
            return
        text, nodes = factor[0], parse(factor).walk(skipped=set(frame.columns))
        calls, values = {called_name(node) for node in nodes}, by_row(value, len(frame))
        if values is None or not calls:
            return
        shown = self.variables.aliases.show(text)
        probe = Probe(self.variables, factor, frame, self.state)
        if probe.overflows(values):
            warn(
                f"{shown} gives other values for integers than for the same numbers as floats, "
                "as happens when integers overflow or booleans are added. Your own function "
                "gets the columns as they are: convert them with .astype(float).",
                DataWarning,
            )
        fills = bool(calls & FILLS_FROM_NEIGHBOURS)
        if not fills and not probe.looks_at_other_rows(values):
            return
        self._forget_counts(text)  # a stored count may itself be the cause
        if not fills and not probe.looks_at_other_rows(values):
            return
        self.state.dependent[text] = _checksum(frame)
        if len(frame) < len(self.no_history) and probe.follows_order(values):
            raise DataError(
                f"{shown} depends on the order of the rows, but cannot be computed before the "
                "incomplete ones are dropped. Compute it as a column of the data."
            )

    def _forget_counts(self, text: str) -> None:
        """Keep only real numbers: ``len(x)`` and ``np.diff(x)`` belong to the rows at hand."""
        constants = self.state.constants.get(text, {})
        for key in [key for key, value in constants.items() if not isinstance(value, float)]:
            del constants[key]
