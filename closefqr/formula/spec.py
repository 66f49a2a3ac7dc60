"""A formula frozen together with what the training data fixed, apart from those data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.projection import project_new
from closefqr.data.curves.samples import Samples, find_samples
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.layout import CurveColumns, Layout
from closefqr.data.order import RowOrder
from closefqr.data.source import MemorySource, Source
from closefqr.data.table import Table
from closefqr.data.values.keys import warn_of_rounding
from closefqr.errors import DataError, OptionError
from closefqr.formula.evaluate.engine import encode
from closefqr.formula.evaluate.evaluation import Evaluation
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.variables import Variables
from closefqr.formula.parse.expression import (
    FactorSpec,
    TermSpec,
    factors_of,
    is_call,
    names_in,
    parse,
)
from closefqr.formula.special.effects import EffectSpec
from closefqr.formula.special.recipe import Recipe, read_key
from closefqr.formula.special.smooths import SmoothSpec


def _same(one: pd.Index, other: pd.Index) -> bool:
    """pandas 2 finds equal dates unequal if their units differ, as a file's may."""
    return one.equals(other) or (len(one) == len(other) and one.tolist() == other.tolist())


def ids_in(terms: Iterable[TermSpec], groupings: Iterable[FactorSpec]) -> list[str]:
    """Return the texts that stand for groups: those of effects, and those in ``C()``."""
    keys = [text for text, _ in groupings]
    for expression in map(parse, factors_of(terms)):
        if is_call(tree := expression.tree, "C") and tree.args:
            keys.append(expression.text_of(tree.args[0]))
    return list(dict.fromkeys(keys))


@dataclass(frozen=True)
class Specification:
    """Turns new data into rows of the design.

    Attributes
    ----------
    outside
        The formula's row-wise variables that came from the caller and not from the data. They
        serve again only for data with the same index.
    arrays
        The names of the scalars and the curves of a model made from plain arrays, in order.
    recipes
        By label, how to make each curve that is not simply the data's curve of that name.
    """

    formula: str
    response: str
    terms: tuple[TermSpec, ...]
    variables: Variables
    state: FormulaState
    curves: tuple[CurveSpec, ...]
    layout: Layout
    interpolate: bool
    outside: Mapping[str, pd.Series] = field(default_factory=dict)
    arrays: tuple[tuple[str, ...], tuple[str, ...]] | None = None
    recipes: Mapping[str, Recipe] = field(default_factory=dict)
    smooths: tuple[SmoothSpec, ...] = ()
    effects: tuple[EffectSpec, ...] = ()

    @property
    def scalar_labels(self) -> list[str]:
        """The labels of the scalar coefficients."""
        return [self.layout.labels[column] for column in self.layout.scalars]

    def columns(self) -> list[tuple[CurveColumns, CurveSpec, slice]]:
        """Return each coefficient curve with its curve and its columns of the design."""
        found, start = [], len(self.layout.scalars)
        for coefficient in self.layout.coefficients:
            curve = self.curves[coefficient.curve]
            found.append((coefficient, curve, slice(start, start + curve.size)))
            start += curve.size
        return found

    def smooth_columns(self) -> list[tuple[SmoothSpec, slice]]:
        """Return each smooth with its columns of the design, which follow the curves'."""
        found, start = [], self.width - self._smooths_width
        for smooth in self.smooths:
            found.append((smooth, slice(start, start + smooth.basis.size)))
            start += smooth.basis.size
        return found

    @property
    def _smooths_width(self) -> int:
        return sum(smooth.basis.size for smooth in self.smooths)

    @property
    def width(self) -> int:
        """The number of columns of the design."""
        of_curves = sum(curve.size for _, curve, _ in self.columns())
        return len(self.layout.scalars) + of_curves + self._smooths_width

    @property
    def factors(self) -> list[FactorSpec]:
        """Every factor on the right of ``~``, apart from what is inside ``f()``."""
        smoothed = tuple(smooth.factor for smooth in self.smooths)
        return factors_of([*self.terms, smoothed, *(effect.factors for effect in self.effects)])

    @property
    def curve_sources(self) -> list[str]:
        """The names of the curves that the data must hold."""
        names = [curve.name for curve in self.curves if curve.name not in self.recipes]
        names += [name for recipe in self.recipes.values() for name in recipe.curves.values()]
        return list(dict.fromkeys(names))

    @property
    def scalar_sources(self) -> list[str]:
        """The names of the scalar variables of the terms, other than the groups of effects."""
        keys = list(self.without_effects().variables.kinds)
        for recipe in self.recipes.values():
            parts = [*recipe.scalars.values(), *(lags.values for lags in recipe.lags.values())]
            keys += [key for part in parts for key in part.variables.kinds]
        return list(dict.fromkeys(map(self.variables.aliases.original, keys)))

    def curve_of(self, source: str) -> CurveSpec:
        """Return the first curve term that reads one of the `curve_sources`."""
        reads = {name: recipe.curves.values() for name, recipe in self.recipes.items()}
        return next(curve for curve in self.curves if source in reads.get(curve.name, [curve.name]))

    def _names(self, factors: Iterable[FactorSpec]) -> list[str]:
        return [self.variables.aliases.original(key) for key in names_in(factors).values]

    def without_effects(self) -> Specification:
        """Return the formula without its absorbed and random effects, which then need no data."""
        used = self._names(replace(self, effects=()).factors)
        kinds = {
            k: kind
            for k, kind in self.variables.kinds.items()
            if self.variables.aliases.original(k) in used
        }
        return replace(self, effects=(), variables=replace(self.variables, kinds=kinds))

    def row_order(self, source: Source) -> RowOrder:
        """Return what the formula says about the time and the units of a source's rows."""
        calls = [lags for recipe in self.recipes.values() for lags in recipe.lags.values()]
        times = {getattr(c.time, "shown", c.time): c.time for c in calls if c.time is not None}
        groups = self._names(factors_of(effect.factors for effect in self.effects))
        return RowOrder(
            source,
            lambda: [read_key(time, source.header) for time in times.values()],
            self._names(smooth.factor for smooth in self.smooths),
            groups + [key for lags in calls for key in lags.by if isinstance(key, str)],
        )

    def check_lags(self, source: Source) -> None:
        """Warn of lags that go by an order of the rows which may not be that of time."""
        for label, recipe in self.recipes.items():
            for lags in recipe.lags.values():
                lags.check_order(label, source.header, self.row_order(source))

    def check_partitioned(self) -> None:
        """Refuse to predict partition by partition if a row needs other rows."""
        needy = [self.variables.aliases.show(text) for text in self.state.dependent]
        for recipe in self.recipes.values():
            needy += ["lags()" for _ in recipe.lags]
            needy += [part.shown for part in recipe.computed() if part.state.dependent]
        if needy:
            raise OptionError(
                f"{needy[0]} looks at other rows, so it cannot be used on a Dask data frame, "
                "whose partitions are read apart. Call .compute() first."
            )

    def column(self, table: Table, name: str) -> pd.Series:
        """Return a variable of the formula, from the data or from the caller."""
        outside = self.outside.get(name)
        if outside is None or name in table.frame or not _same(outside.index, table.frame.index):
            return table.per_row(name, "the formula")
        return outside

    def _samples(self, curve: CurveSpec, table: Table) -> Samples:
        if curve.name in self.recipes:
            return self.recipes[curve.name].samples(curve.name, table, curve.clock)
        return find_samples(curve.name, table)

    def read(self, table: Table, wanted: Array | bool = True) -> NewRows:
        """Evaluate the formula on new data. Rows that are not wanted count as incomplete."""
        n_rows, aliases = len(table.frame), self.variables.aliases
        raw = {key: self.column(table, aliases.original(key)) for key in self.variables.kinds}
        for key in ids_in(self.terms, factors_of(effect.factors for effect in self.effects)):
            if key in raw:
                warn_of_rounding(f"The column {aliases.original(key)!r}", raw[key])
        evaluation = Evaluation(self.factors, self.variables, self.state, raw, n_rows)
        samples = [self._samples(curve, table) for curve in self.curves] if n_rows else []
        keep = evaluation.complete & wanted
        evaluated = np.full((n_rows, len(self.layout.labels) + self._smooths_width), np.nan)
        codes = tuple(np.full(n_rows, -1) for _ in self.effects)
        if not keep.any() or not all(len(found.positions) for found in samples):
            return NewRows(self, evaluated, None, codes)
        self.check_lags(MemorySource(table))
        evaluated[keep] = self._evaluate(evaluation, keep)
        for effect, own in zip(self.effects, codes, strict=True):
            own[keep] = effect.codes(evaluation.series(effect.factors, keep))
        return NewRows(self, evaluated, samples, codes)

    def _evaluate(self, evaluation: Evaluation, keep: Array) -> Array:
        values = evaluation.values(factors_of(self.terms), keep)
        matrix = encode(self.terms, values, int(keep.sum()), self.state, self.variables.aliases)
        if matrix.values.shape[1] != len(self.layout.labels):
            raise DataError("The new data give other columns than the fit did; check their types.")
        columns = evaluation.series([smooth.factor for smooth in self.smooths], keep)
        bases = [smooth.evaluate(x) for smooth, x in zip(self.smooths, columns, strict=True)]
        return np.hstack([matrix.values, *bases])

    def apply(self, table: Table, function: Callable[[Array], Array]) -> Array:
        """Return ``function(design rows)`` for each row of the data, NaN if incomplete."""
        return self.read(table).map(function)


@dataclass(frozen=True)
class NewRows:
    """New data, evaluated but for their curves, which are read a run of rows at a time.

    Attributes
    ----------
    samples
        The curves, or ``None`` if no row is complete.
    codes
        For each effect, each row's level; -1 if the row is incomplete or new to ``re()``.
    """

    spec: Specification
    evaluated: Array
    samples: Sequence[Samples] | None
    codes: tuple[Array, ...]

    @property
    def without_history(self) -> Array:
        """The rows whose lags reach before their series."""
        marks = [found.no_history for found in self.samples or () if found.no_history is not None]
        return np.any([np.zeros(len(self.evaluated), dtype=bool), *marks], axis=0)

    def map(self, function: Callable[[Array], Array]) -> Array:
        """Return ``function(design rows)``. The design of an incomplete row is NaN."""
        spec, n_rows = self.spec, len(self.evaluated)
        if self.samples is None:
            return function(np.full((n_rows, spec.width), np.nan))
        runs = project_new(spec.curves, self.samples, n_rows, spec.interpolate)
        designs = (spec.layout.assemble(self.evaluated[rows], curves) for rows, curves in runs)
        return np.concatenate([function(design) for design in designs])
