"""A formula frozen together with what the training data fixed, apart from those data."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._messages import count
from ..core.arrays import Array
from ..data.columns import clean, complete_frame
from ..data.curves import CurveSpec, Projector
from ..data.layout import Coefficient, Layout, chunks
from ..data.samples import find_samples
from ..data.table import Table
from ..errors import DataError
from . import engine
from .aliases import Aliases
from .terms import placeholder


@dataclass(frozen=True)
class Module:
    """A module that a formula uses, kept by name so that results can be pickled."""

    name: str


def capture(value: Any) -> Any:
    """Return the form in which a caller's variable is kept."""
    return Module(value.__name__) if isinstance(value, ModuleType) else value


@dataclass(frozen=True)
class Variables:
    """What a formula's identifiers mean: a column of some kind, or a caller's value."""

    aliases: Aliases
    kinds: dict[str, str]
    context: dict[str, Any]

    def evaluate(
        self,
        terms: Sequence[engine.TermSpec],
        frame: pd.DataFrame,
        n_curves: int = 0,
        state: engine.State | None = None,
    ) -> engine.Matrix:
        """Evaluate terms on complete rows, and refuse values that are not finite."""
        frame = frame.assign(**{placeholder(i)[0]: 1.0 for i in range(n_curves)})
        context = {
            key: importlib.import_module(value.name) if isinstance(value, Module) else value
            for key, value in self.context.items()
        }
        matrix = engine.materialise(terms, frame, context, self.aliases, state)
        for column in np.flatnonzero(~np.isfinite(matrix.values).all(axis=0)):
            values = matrix.values[:, column]
            infinite = np.isinf(values).any()
            term = ":".join(text for text, _ in matrix.terms[column] if "_cqf" not in text)
            raise DataError(
                f"{self.aliases.show(term)} is {'infinite' if infinite else 'undefined'} in "
                f"{count(int((~np.isfinite(values)).sum()), 'row')}"
                f"{'' if infinite else ' whose inputs are present'}. Correct or drop them; "
                "log(0), the log of a negative number and a lag are common causes."
            )
        return matrix


@dataclass(frozen=True)
class Specification:
    """Turns new data into rows of the design.

    ``outside`` holds the formula's row-wise variables that came from the caller and not
    from the data. They serve again only for data with the same index. ``arrays`` names the
    scalars and the curves of a model made from plain arrays, in the order given.
    """

    formula: str
    response: str
    terms: tuple[engine.TermSpec, ...]
    variables: Variables
    state: engine.State
    curves: tuple[CurveSpec, ...]
    layout: Layout
    interpolate: bool
    outside: Mapping[str, pd.Series] = field(default_factory=dict)
    arrays: tuple[tuple[str, ...], tuple[str, ...]] | None = None

    @property
    def scalar_labels(self) -> list[str]:
        """The labels of the scalar coefficients."""
        return [self.layout.labels[column] for column in self.layout.scalars]

    def columns(self) -> list[tuple[Coefficient, CurveSpec, slice]]:
        """Return each coefficient curve with its curve and its columns of the design."""
        found, start = [], len(self.layout.scalars)
        for coefficient in self.layout.coefficients:
            curve = self.curves[coefficient.curve]
            found.append((coefficient, curve, slice(start, start + curve.basis.size)))
            start += curve.basis.size
        return found

    @property
    def width(self) -> int:
        """The number of columns of the design."""
        return len(self.layout.scalars) + sum(curve.basis.size for _, curve, _ in self.columns())

    def _column(self, table: Table, name: str) -> pd.Series:
        outside = self.outside.get(name)
        if (
            outside is not None
            and name not in table.frame
            and outside.index.equals(table.frame.index)
        ):
            return outside
        return table.column(name)

    def apply(self, table: Table, function: Callable[[Array], Array]) -> Array:
        """Return ``function(design rows)`` for each row of the data, NaN if incomplete."""
        n, variables = len(table.frame), self.variables
        columns = {
            key: clean(self._column(table, name), name, kind, new=True)
            for key, kind in variables.kinds.items()
            if (name := variables.aliases.original(key))
        }
        keep = np.ones(n, dtype=bool)
        for column in columns.values():
            keep &= column.notna().to_numpy()
        samples = [find_samples(curve.name, table) for curve in self.curves] if n else []
        evaluated = np.full((n, len(self.layout.labels)), np.nan)
        if not keep.any() or not all(len(found.positions) for found in samples):
            return function(np.full((n, self.width), np.nan))
        frame = complete_frame(columns, variables.kinds, keep)
        matrix = variables.evaluate(self.terms, frame, len(self.curves), self.state)
        if matrix.values.shape[1] != evaluated.shape[1]:
            raise DataError("The new data give other columns than the fit did; check their types.")
        evaluated[keep] = matrix.values
        projectors = [
            Projector(curve, curve.points_of(found), self.interpolate)
            for curve, found in zip(self.curves, samples, strict=True)
        ]
        parts = []
        for rows in chunks(n, samples):
            projected = [p(found, rows)[0] for p, found in zip(projectors, samples, strict=True)]
            parts.append(function(self.layout.assemble(evaluated[rows], projected)))
        return np.concatenate(parts)
