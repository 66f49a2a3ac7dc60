"""A formula's terms evaluated on the training data, and frozen with what those data fix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.term import LevelTerm
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.kept import warn_of_lost
from closefqr.data.layout import CurveColumns, Layout
from closefqr.data.ranges import FittedRanges, Range, on_a_line
from closefqr.data.source import MemorySource, Source
from closefqr.data.table import warn_unused
from closefqr.data.values.keys import warn_of_rounding, warn_of_spellings
from closefqr.data.values.numbers import holds_numbers
from closefqr.errors import DataError, DataWarning, FormulaError
from closefqr.formula.evaluate.engine import Matrix, encode
from closefqr.formula.evaluate.evaluation import Evaluation
from closefqr.formula.evaluate.factors import show_term
from closefqr.formula.evaluate.leakage import Leak, find_leaks
from closefqr.formula.evaluate.scope import Scope, is_row_wise
from closefqr.formula.evaluate.state import new_state
from closefqr.formula.evaluate.transforms import MAX_COLUMNS
from closefqr.formula.evaluate.variables import Variables, read_columns
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import (
    FactorSpec,
    TermSpec,
    factors_of,
    names_in,
    placeholder,
)
from closefqr.formula.parse.terms import INTERCEPT, ParsedFormula
from closefqr.formula.sources import finders, read_formula
from closefqr.formula.spec import Specification, ids_in
from closefqr.formula.special.effects import (
    EffectSpec,
    group_codes,
    learn_effect,
    without_singletons,
)
from closefqr.formula.special.noisy import check_company
from closefqr.formula.special.references import without_references
from closefqr.formula.special.smooths import holds_times_of_day, learn_smooth
from closefqr.formula.special.surfaces import learn_surfaces

#: A response whose range is below this share of its size varies by rounding alone.
CONSTANT = 1e-13


class Training:
    """Reads the source once, and then evaluates the terms on the rows that are kept.

    Attributes
    ----------
    curves, survey
        What the pass over the data found.
    absent, no_history
        Where each scalar input is missing, and where a lag reaches beyond its series.
    notes
        What `specify` did that a summary must say.
    """

    def __init__(
        self,
        formula: str,
        source: Source,
        context: Mapping[str, Any],
        matrices: Mapping[str, Any] | None,
        weights_column: str | None,
        interpolate: bool,
    ) -> None:
        scope = Scope(source.header, context)
        self.formula, self.aliases, self.interpolate = formula, scope.aliases, interpolate
        self.source = source
        self.parsed = parsed = read_formula(formula, scope, weights_column)
        warn_unused(matrices, [name for c in parsed.curves for name in c.recipe.curves.values()])
        keys, values = scope.resolve([parsed.response, *parsed.factors])
        wanted = [*map(self.aliases.original, keys), weights_column]
        if isinstance(source, MemorySource):  # times and shifts inside f() are read again
            parts = [part for curve in parsed.curves for part in curve.recipe.computed()]
            wanted += [self.aliases.original(key) for part in parts for key in part.variables.kinds]
        names = [name for name in wanted if name is not None and name in scope.columns]
        options = [curve.options for curve in parsed.curves]
        ways = finders(parsed, scope, source)
        self.curves, self.survey = source.read_curves(options, ways, names, interpolate)

        check_company(parsed, self.curves)
        table, index = self.survey.table, self.survey.table.frame.index
        self._outside = {
            key: source.per_row(values.pop(key), repr(self.aliases.original(key))).set_axis(index)
            for key in list(values)
            if is_row_wise(values[key], len(index))
        }
        raw = read_columns(table, keys, self.aliases) | self._outside
        if (response := parsed.response[0]) in raw:
            _refuse_categories(self.aliases.original(response), raw[response])
        self._left, self._right = self._evaluations(raw, values, len(index))
        for key in ids_in(parsed.terms, parsed.groupings):
            if key in self._right.columns:
                ids = raw[key] if raw[key].dtype.kind == "f" else self._right.columns[key]
                warn_of_rounding(f"The column {self.aliases.original(key)!r}", ids)
        self.absent = self._left.absent | self._right.absent
        self.no_history = self.survey.no_history | self._left.no_history | self._right.no_history

    def _evaluations(
        self, raw: Mapping[str, pd.Series], values: Mapping[str, Any], n_rows: int
    ) -> list[Evaluation]:
        """Return the evaluations of the two sides of ``~``."""
        parsed, sides = self.parsed, []
        smoothed = [smooth.factor for smooth in parsed.smooths]
        # s() reads times of day itself, so they are handed on as text, like the names of groups.
        clocks = [f for f in smoothed if f[0] in raw and holds_times_of_day(raw[f[0]])]
        others = factors_of([*parsed.terms, tuple(f for f in smoothed if f not in clocks)])
        for factors, used, numbers in (
            ([parsed.response], names_in([parsed.response]), [parsed.response[0]]),
            (parsed.factors, names_in(others, groupings=[*parsed.groupings, *clocks]), []),
        ):
            variables = Variables.learn(self.aliases, raw, values, used, numbers)
            sides.append(Evaluation(factors, variables, new_state(), raw, n_rows, learning=True))
        return sides

    def warn_of_lost_levels(self, keep: Array, wanted: Array) -> None:
        """Warn of the levels of factors and effects that gaps removed altogether."""
        kinds, terms = self._right.variables.kinds, self.parsed.terms
        keys = ids_in(terms, self.parsed.groupings)
        keys += [text for text, _ in factors_of(terms) if kinds.get(text) == "category"]
        for key in dict.fromkeys(keys):
            if key in kinds:
                warn_of_lost(self.aliases.original(key), self._right.columns[key], keep, wanted)

    def check_order(self, spec: Specification) -> None:
        """Warn of lags and shifts that go by an order which may not be that of time."""
        source = self.source
        spec.check_lags(source)
        shifted = [part.evaluation(source.header) for part in spec.computed() if part.state.early]
        for evaluation in (self._left, self._right, *shifted):
            evaluation.check_shifts(spec.row_order(source))

    def effects(self, complete: Array) -> tuple[Array, list[EffectSpec], list[Array]]:
        """Return the rows that are no singletons, the effects, and each row's levels."""
        terms, groupings = self.parsed.effects, self.parsed.groupings
        if not terms:
            return complete, [], []
        columns = dict(zip(groupings, self._right.series(groupings, complete), strict=True))
        absorbed = [term for term in terms if term.kind == "absorbed"]
        groups = [group_codes(term, [columns[f] for f in term.factors]) for term in absorbed]
        left = without_singletons(groups, int(complete.sum()))
        if not left.any():
            raise DataError(
                f"Every row is a singleton: alone in its level of "
                f"{' or '.join(term.label for term in absorbed)}. Absorb coarser groups."
            )
        keep = complete.copy()
        keep[complete] = left
        effects, codes = [], []
        for term in terms:
            names = [self.aliases.show(text) for text, _ in term.factors]
            effect, own = learn_effect(term, [columns[f][left] for f in term.factors], names)
            for position, name in enumerate(names):
                warn_of_spellings(name, effect.levels.unique(level=position))
            effects.append(effect)
            codes.append(own)
        return keep, effects, codes

    def _encode(self, evaluation: Evaluation, terms: Sequence[TermSpec], keep: Array) -> Matrix:
        values = evaluation.values(factors_of(terms), keep)
        return encode(terms, values, int(keep.sum()), evaluation.state, self.aliases)

    def response(self, keep: Array) -> Array:
        """Return the response of the kept rows."""
        name = self.aliases.show(self.parsed.response[0])
        matrix = self._encode(self._left, [(self.parsed.response,)], keep)
        if matrix.values.shape[1] != 1 or matrix.levels:
            raise DataError(f"The response {name} must be one numeric column.")
        y = matrix.values[:, 0]
        if np.ptp(y) <= CONSTANT * np.abs(y).max():
            raise DataError(f"The response {name} is constant, so there is nothing to explain.")
        return y

    def leaks(self, spec: Specification) -> tuple[Leak, ...]:
        """Return the terms through which a row's response reaches other parts of the design."""
        columns = [self.aliases.original(key) for key in self._left.variables.kinds]
        if not columns:
            return ()
        # Of several, the first is the outcome and the others scale it, as in I(y / area).
        return find_leaks(spec, self.parsed.response, columns[0], bool(self._left.state.dependent))

    def specify(
        self, keep: Array, effects: Sequence[EffectSpec], codes: Sequence[Array]
    ) -> tuple[Specification, Array]:
        """Return the frozen formula, and its evaluated columns on the kept rows."""
        parsed, right = self.parsed, self._right
        matrix = self._encode(right, parsed.terms, keep)
        for factor, levels in matrix.levels.items():
            warn_of_spellings(self.aliases.show(factor), levels)
        _warn_of_vanished(parsed, matrix, self.aliases)
        _warn_of_ratios(parsed, matrix, self.aliases)
        columns = right.series([term.factor for term in parsed.smooths], keep)
        smooths = [learn_smooth(term, x) for term, x in zip(parsed.smooths, columns, strict=True)]
        layout = _layout(matrix, parsed, self.curves, self.aliases)
        absorbed = [
            LevelTerm(effect.label, own, len(effect.levels))
            for effect, own in zip(effects, codes, strict=True)
            if effect.kind == "absorbed"
        ]
        layout, self.notes = without_references(layout, matrix, absorbed)
        options = [curve.options for curve in parsed.curves]
        curves, layout = learn_surfaces(
            self.curves, options, layout, matrix.values, self.source, keep
        )
        outside = {key: column for key, column in self._outside.items() if key in right.columns}
        spec = Specification(
            self.formula,
            self.aliases.show(parsed.response[0]),
            tuple(parsed.terms),
            right.variables,
            replace(right.state, levels=matrix.levels),
            curves,
            layout,
            self.interpolate,
            outside={self.aliases.original(key): column for key, column in outside.items()},
            recipes={c.options.name: c.recipe for c in parsed.curves if not c.is_plain},
            smooths=tuple(smooth for smooth, _ in smooths),
            effects=tuple(effects),
        )
        _check_width(spec)
        for which, curve in enumerate(curves):
            if curve.exposures is not None and isinstance(self.source, MemorySource):
                self.source.project_again(which, curve)
        bases = [basis for _, basis in smooths]
        return spec, np.hstack([matrix.values, *bases]) if bases else matrix.values

    def ranges(self, spec: Specification, keep: Array) -> FittedRanges:
        """Return the ranges of the terms' variables and curves in the kept rows."""
        scalars = {}
        for key in spec.without_effects().variables.kinds:
            if (values := on_a_line(self._right.columns[key])) is not None:
                scalars[self.aliases.original(key)] = Range.of(values[keep])
        curves = self.survey.ranges
        saw_other_rows = not self.survey.gaps[~keep].all()
        if saw_other_rows or any(curve.noisy for curve in spec.curves):
            curves = self.source.ranges(keep)
        return FittedRanges(scalars, tuple(curves))


def _refuse_categories(name: str, response: pd.Series) -> None:
    """Refuse a response of categories, unless they are numbers or the marks of missing ones."""
    if not isinstance(response.dtype, pd.CategoricalDtype):
        return
    if not holds_numbers(response.dropna().astype(object)):
        kind = "ordered categories" if response.cat.ordered else "categories"
        raise DataError(
            f"The response {name!r} holds {kind}, such as {response.cat.categories[0]!r}, but it "
            "must be a number on a scale whose differences have a meaning. If the categories "
            f"have scores, map them to those, as in data[{name!r}].map(scores).astype(float)."
        )


def _warn_of_vanished(parsed: ParsedFormula, matrix: Matrix, aliases: Aliases) -> None:
    present = set(matrix.terms)
    for term in parsed.terms:
        if term in present:
            continue
        single = [text for text, _ in term if len(matrix.levels.get(text, ())) == 1]
        reason = "other terms already span it"
        if single:
            level = matrix.levels[single[0]][0]
            reason = f"{aliases.show(single[0])} has only the level {level!r} in the rows used"
        warn(f"The term {show_term(term, aliases)} has no coefficient: {reason}.", DataWarning)


def _warn_of_ratios(parsed: ParsedFormula, matrix: Matrix, aliases: Aliases) -> None:
    """Nesting one number in another is most likely meant as their ratio."""
    for outer, inner in parsed.nested:
        numbers = all(text not in matrix.levels for text, _ in outer + inner)
        if numbers and matrix.terms.count(outer + inner) == 1:
            first, second = show_term(outer, aliases), show_term(inner, aliases)
            warn(
                f"In a formula {first}/{second} means {first} + {first}:{second}. For the ratio, "
                f"write I({first} / {second}).",
                DataWarning,
            )


def _layout(
    matrix: Matrix, parsed: ParsedFormula, curves: Sequence[CurveSpec], aliases: Aliases
) -> Layout:
    numbers: dict[FactorSpec, int] = {placeholder(i): i for i in range(len(curves))}
    labels, scalars, coefficients = [], [], []
    for column, (label, term) in enumerate(zip(matrix.labels, matrix.terms, strict=True)):
        which = numbers.get(term[0])
        if which is not None:
            others = [part for part in aliases.show(label).split(":") if part != term[0][0]]
            labels.append(":".join([curves[which].name, *others]))
            coefficients.append(CurveColumns(labels[-1], which, column))
            continue
        labels.append(aliases.show(label))
        if term != INTERCEPT or not parsed.absorbs:
            scalars.append(column)
    coefficients.sort(key=lambda coefficient: (coefficient.curve, coefficient.label))
    return Layout(tuple(labels), tuple(scalars), tuple(coefficients))


def _check_width(spec: Specification) -> None:
    if not spec.width:
        beside = " but its effects, which need another term beside them" if spec.effects else ""
        raise FormulaError(f"The formula has no terms on the right of '~'{beside}.")
    if spec.width > MAX_COLUMNS:
        raise DataError(
            f"The model has {spec.width:,} coefficients, and the limit is {MAX_COLUMNS:,}. "
            "Use fewer curves or levels, or a smaller knots=."
        )
