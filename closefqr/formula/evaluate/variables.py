"""What a formula's identifiers mean, and the values of its factors."""

from __future__ import annotations

import importlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from closefqr.data.table import Table
from closefqr.data.values.columns import Spelling, clean, kind_of, spelling_of
from closefqr.errors import ClosefqrError, FormulaError, ModelFileError
from closefqr.formula.evaluate.interpreter import Interpreter
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.typed import TypedInterpreter
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import FactorSpec, Names
from closefqr.formula.sandbox.guard import GuardedInterpreter, Module, NotAllowed
from closefqr.formula.sandbox.sizes import CELLS_A_ROW, FREE_CELLS, Budget, TooMuch

_SINGLE_VALUES = (
    "Python's max, min, and, or, not and if take single values. For columns and curves, write "
    "np.maximum(), np.minimum(), &, |, ~ and np.where()."
)


def capture(value: Any) -> Any:
    """Return the form in which a caller's variable is kept, safe from later changes to it."""
    if isinstance(value, list | dict | set | np.ndarray | pd.Series):
        return value.copy()
    return Module(value.__name__) if isinstance(value, ModuleType) else value


def read_columns(table: Table, keys: Iterable[str], aliases: Aliases) -> dict[str, pd.Series]:
    """Return the column, or the level of the index, that each identifier names."""
    return {key: table.per_row(aliases.original(key), aliases.original(key)) for key in keys}


@dataclass(frozen=True)
class Variables:
    """What a formula's identifiers mean: a column of some kind, or a caller's value.

    Attributes
    ----------
    kinds, spellings
        For each column, its kind, and how its text and dates were written in the fit.
    context
        The caller's values.
    trusted
        Whether the user typed the formula, so that it may use all of Python. A file cannot
        set this.
    budget
        What an untrusted formula may spend, shared with the other parts of its model.
    """

    aliases: Aliases
    kinds: dict[str, str]
    context: dict[str, Any]
    spellings: dict[str, Spelling] = field(default_factory=dict)
    trusted: bool = False
    budget: Budget | None = field(default=None, compare=False)

    @classmethod
    def learn(
        cls,
        aliases: Aliases,
        raw: Mapping[str, pd.Series],
        context: Mapping[str, Any],
        used: Names,
        numbers: Collection[str] = (),
    ) -> Variables:
        """Return the variables that a typed formula uses among these columns and values.

        ``numbers`` are the columns that must be numeric, whatever they look like.
        """
        kinds, spellings = {}, {}
        for key, declared in used.values.items():
            if key in raw:
                name = aliases.original(key)
                kinds[key] = "number" if key in numbers else kind_of(raw[key], name, declared)
                spellings[key] = spelling_of(raw[key], name, kinds[key])
        captured = {key: capture(value) for key, value in context.items() if key in used}
        return cls(aliases, kinds, captured, spellings, trusted=True)

    def clean(self, raw: Mapping[str, pd.Series], new: bool) -> dict[str, pd.Series]:
        """Return the columns in their kinds. New data are read as the fit's were."""
        return {
            key: clean(
                raw[key],
                self.aliases.original(key),
                kind,
                new=new,
                spelling=self.spellings.get(key) if new else None,
            )
            for key, kind in self.kinds.items()
        }

    def interpreter(
        self, frame: pd.DataFrame, state: FormulaState, learning: bool = False
    ) -> Interpreter:
        """Return the interpreter that this formula deserves, on the rows of a frame."""
        if not self.trusted:
            budget = self.budget or Budget(FREE_CELLS + CELLS_A_ROW * len(frame))
            return GuardedInterpreter(frame, self.context, state, budget)
        context = {
            key: importlib.import_module(value.name) if isinstance(value, Module) else value
            for key, value in self.context.items()
        }
        return TypedInterpreter(frame, context, state, learning)

    def evaluate(self, interpreter: Interpreter, factors: Iterable[FactorSpec]) -> dict[str, Any]:
        """Return each factor's value by its text, or raise an error that names the factor."""
        values, show = {}, self.aliases.show
        for factor in factors:
            try:
                values[factor[0]] = interpreter.run(factor)
            except ClosefqrError:
                raise
            except NotAllowed as part:
                raise cannot_hold(show(factor[0]), show(str(part))) from None
            except TooMuch as excess:
                raise ModelFileError(
                    f"A saved model cannot hold the term {show(factor[0])[:200]}: {excess}. "
                    "Compute the term as a column of the data, and use that column."
                ) from None
            except Exception as error:  # a formula runs the user's code, which may raise anything
                reason = show(str(error).strip().partition("\n")[0][:400]) or repr(error)
                if "truth value" in reason:
                    reason = _SINGLE_VALUES
                raise FormulaError(f"{show(factor[0])} cannot be evaluated: {reason}") from error
        return values


def cannot_hold(term: str, part: str) -> ModelFileError:
    """Return the error for a term that uses something beyond the lists."""
    return ModelFileError(
        f"The term {term[:200]} uses {part[:200]}, which a saved model cannot hold: a file may "
        "use only a fixed list of functions and their plain options, and none of your own. "
        "Compute the term as a column of the data, and use that column in the formula."
    )
