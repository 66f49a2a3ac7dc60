"""A formula frozen together with what the training data fixed, apart from those data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.noisy.reading import place_all
from closefqr.data.curves.projection import Projector, project_new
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
from closefqr.formula.special.recipe import Computed, Recipe, read_key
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
    def evaluated_width(self) -> int:
        """The number of columns that the scalar terms, the multipliers and the smooths have."""
        return len(self.layout.labels) + self._smooths_width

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

    def _variables_of(self, factors: Iterable[FactorSpec]) -> Variables:
        used, original = self._names(factors), self.variables.aliases.original
        kinds = {key: kind for key, kind in self.variables.kinds.items() if original(key) in used}
        return replace(self.variables, kinds=kinds)

    def without_effects(self) -> Specification:
        """Return the formula without its absorbed and random effects, which then need no data."""
        plain = replace(self, effects=())
        return replace(plain, variables=self._variables_of(plain.factors))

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

    def _from_outside(self, table: Table, name: str) -> pd.Series | None:
        outside = self.outside.get(name)
        if outside is None or name in table.frame or not _same(outside.index, table.frame.index):
            return None
        return outside

    def has_column(self, table: Table, name: str) -> bool:
        """Whether `column` would find a variable."""
        return table.has(name) or self._from_outside(table, name) is not None

    def column(self, table: Table, name: str) -> pd.Series:
        """Return a variable of the formula, from the data or from the caller."""
        outside = self._from_outside(table, name)
        return table.per_row(name, "the formula") if outside is None else outside

    def computed(self) -> list[Computed]:
        """Return every expression of scalars that feeds a curve."""
        return [part for recipe in self.recipes.values() for part in recipe.computed()]

    def cleaned(self, table: Table, name: str) -> pd.Series:
        """Return one of the `scalar_sources`, with text read as the fit read it."""
        column = self.column(table, name)
        for variables in (self.variables, *(part.variables for part in self.computed())):
            for key, kind in variables.kinds.items():
                if variables.aliases.original(key) != name:
                    continue
                if kind == "category":
                    return column.astype(object) if column.dtype.kind in "iuf" else column
                if column.dtype.kind in "OU":
                    own = replace(variables, kinds={key: kind})
                    return own.clean({key: column}, new=True)[key].set_axis(column.index)
        return column

    @property
    def reads_other_rows(self) -> bool:
        """Whether a row of the design depends on other rows, through lags or shifts."""
        states = [self.state, *(part.state for part in self.computed())]
        has_lags = any(recipe.lags for recipe in self.recipes.values())
        return has_lags or any(state.dependent for state in states)

    def _samples(self, curve: CurveSpec, table: Table) -> Samples:
        if curve.name in self.recipes:
            return self.recipes[curve.name].samples(curve.name, table, curve.clock)
        return find_samples(curve.name, table)

    def grouping_columns(self, effect: EffectSpec) -> list[str]:
        """Return the names of the columns that give an effect's groups."""
        return list(map(self.variables.aliases.original, self._variables_of(effect.factors).kinds))

    def levels(self, effect: EffectSpec, table: Table, rows: Array) -> Array:
        """Return an effect's level in the marked rows: -1 if it is missing, or was never seen."""
        variables = self._variables_of(effect.factors)
        raw = {key: self.column(table, variables.aliases.original(key)) for key in variables.kinds}
        state = replace(self.state, early=[])
        evaluation = Evaluation(effect.factors, variables, state, raw, len(table.frame))
        known = evaluation.complete & rows
        levels = np.full(len(rows), -1)
        if known.any():
            levels[known] = effect.find(evaluation.series(effect.factors, known))
        return levels[rows]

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
        evaluated = np.full((n_rows, self.evaluated_width), np.nan)
        codes = tuple(np.full(n_rows, -1) for _ in self.effects)
        if not keep.any() or not all(len(found.positions) for found in samples):
            return NewRows(self, evaluation.columns, keep, evaluated, None, codes)
        self.check_lags(MemorySource(table))
        evaluated[keep] = self._evaluate(evaluation, keep)
        for effect, own in zip(self.effects, codes, strict=True):
            own[keep] = effect.codes(evaluation.series(effect.factors, keep))
        curves = place_all(self.curves, samples, evaluated, self.interpolate)
        rows = NewRows(self, evaluation.columns, keep, evaluated, curves, codes)
        rows.warn_beyond_surfaces()
        return rows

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
    columns, keep
        The variables as the fit read its own, and the rows whose variables are complete.
    curves
        Each curve's projector and samples, or ``None`` if no row is complete.
    codes
        For each effect, each row's level; -1 if the row is incomplete or new to ``re()``.
    """

    spec: Specification
    columns: Mapping[str, pd.Series]
    keep: Array
    evaluated: Array
    curves: Sequence[tuple[Projector, Samples]] | None
    codes: tuple[Array, ...]

    @property
    def without_history(self) -> Array:
        """The rows whose lags reach before their series."""
        marks = [found.no_history for _, found in self.curves or () if found.no_history is not None]
        return np.any([np.zeros(len(self.evaluated), dtype=bool), *marks], axis=0)

    def warn_beyond_surfaces(self) -> None:
        """Warn of each surface that many exposures take beyond those of its fitted rows."""
        assert self.curves is not None
        for term, curve, _ in self.spec.columns():
            if (exposures := term.exposures or curve.exposures) is None:
                continue
            projector, samples = self.curves[term.curve]
            rows = self.keep & (self.evaluated[:, term.multiplier] != 0)
            exposures.warn_beyond(term.label, projector.runs_of_values(samples, rows))

    def map(self, function: Callable[[Array], Array]) -> Array:
        """Return ``function(design rows)``. The design of an incomplete row is NaN."""
        spec, n_rows = self.spec, len(self.evaluated)
        if self.curves is None:
            return function(np.full((n_rows, spec.width), np.nan))
        runs = project_new(self.curves, n_rows)
        designs = (spec.layout.assemble(self.evaluated[rows], curves) for rows, curves in runs)
        return np.concatenate([function(design) for design in designs])
