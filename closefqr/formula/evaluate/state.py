"""What the training data fixed in a formula's expressions."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class FormulaState:
    """What is learnt in the fit and reused for new data. Each key is an expression's text.

    Attributes
    ----------
    transforms
        The memory of each call such as ``scale(x)`` or ``pd.qcut(x, 4)``.
    levels
        The levels of each categorical factor.
    constants
        For each expression, the value of its summaries of the data, such as ``x.mean()``.
    early
        The parts, such as ``x.shift(1)``, that are computed before any row is dropped.
    dependent
        The expressions whose value in one row depends on other rows, each with a checksum of
        its values in the fit.
    version
        Formulas from files of version 1 were fitted in the columns' own dtypes and stored no
        constants. They are evaluated in that way, so that their coefficients still apply.
    """

    transforms: dict[str, dict[Any, Any]] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)
    constants: dict[str, dict[str, Any]] = field(default_factory=dict)
    early: list[str] = field(default_factory=list)
    dependent: dict[str, int] = field(default_factory=dict)
    version: Literal[1, 2] = 1


def new_state() -> FormulaState:
    """Return the state of a formula that has seen no data."""
    return FormulaState(version=2)
