"""From a formula and data to the design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._messages import count
from ..core.arrays import Array
from ..core.design import Design
from ..core.parallel import one_blas_thread
from ..data.columns import clean, complete_frame, kind_of
from ..data.curves import CurveSpec, Projector, specify
from ..data.grid import read_points
from ..data.labels import warn_of_twins
from ..data.layout import Coefficient, Layout
from ..data.mask import read_weights, rows_to_keep
from ..data.numbers import to_numbers
from ..data.samples import Samples, find_samples
from ..data.source import MemorySource, Source
from ..data.table import Table, as_table, is_dask, unknown_name, warn_unused
from ..data.wide import find_family
from ..errors import DataError, FormulaError
from ..terms import CurveInput, assemble
from . import engine
from .spec import Specification, Variables, capture
from .terms import FormulaReader, ParsedFormula, Scope, identifiers, is_built_in, placeholder

#: What to write for the functions of R's formulas.
FROM_R = {
    "factor": "write C()",
    "lf": "write f()",
    "s": "write bs(x, df=5)",
    "offset": "subtract it from the response",
    "sqrt": "write np.sqrt()",
}


@dataclass(frozen=True)
class RowAccount:
    """What became of the rows and values that were given."""

    index: pd.Index
    dropped: int
    zero_weight: int
    filled: int
    weighted: bool
    notes: tuple[str, ...]
    examples: tuple[Array, ...]


@dataclass(frozen=True)
class Dataset:
    """The training data, ready to fit. ``keep`` marks the source's rows that are used."""

    design: Design
    source: Source
    keep: Array

    @property
    def n_rows(self) -> int:
        """The number of rows that are used."""
        return int(self.keep.sum())

    def names_column(self, value: Any) -> bool:
        """Whether a value is the name of a column of the data, or of a level of its index."""
        frame = self.source.header.frame
        return isinstance(value, str) and value in (*frame.columns, *frame.index.names)

    def groups(self, value: Any, what: str = "groups") -> Array:
        """Return a code for the group of each row that is used."""
        labels = clean(self._used(value, what), what, "category")
        _check_present(labels.isna().to_numpy(), what)
        return pd.factorize(labels)[0]

    def numbers(self, value: Any, what: str) -> Array:
        """Return a finite number for each row that is used."""
        numbers = to_numbers(self._used(value, what), what)
        _check_present(~np.isfinite(numbers), what)
        return numbers

    def times(self, value: Any, what: str) -> Array:
        """Return the time of each row that is used, with dates as days."""
        column = self._used(value, what)
        _check_present(column.isna().to_numpy(), what)
        codes, distinct = pd.factorize(column)
        found = read_points(distinct)
        if found is None:
            raise DataError(f"{what} must be numbers or dates, but holds {distinct[0]!r}.")
        return found[0][codes]

    def _used(self, value: Any, what: str) -> pd.Series:
        return self.source.per_row(value, what)[self.keep]


def _check_present(absent: Array, what: str) -> None:
    if absent.any():
        raise DataError(f"{what} is missing in {count(int(absent.sum()), 'row')}.")


def _source(data: Any, curves: Mapping[str, Any] | None) -> Source:
    if is_dask(data):
        from ..data.partitions import PartitionSource

        return PartitionSource(data, curves)
    return MemorySource(as_table(data, curves))


def _read_formula(
    formula: str, header: Table, scope: Scope, weights: Any
) -> tuple[ParsedFormula, list[Samples]]:
    columns = list(header.frame.columns)
    reader = FormulaReader(formula, set(columns), scope)
    parsed = reader.read()
    samples = [find_samples(options.name, header) for options in parsed.curves]
    response = {parsed.aliases.original(key) for key in identifiers([parsed.response])}
    taken = {column: found.name for found in samples for column in found.columns}
    for name in response & set(taken):
        raise DataError(f"The response {name!r} is also a column of the curve {taken[name]!r}.")
    if reader.has_dot():
        spoken_for = {*response, *taken, weights if isinstance(weights, str) else None}
        parsed = reader.read([column for column in columns if column not in spoken_for])
    return parsed, samples


def _resolve(
    parsed: ParsedFormula, header: Table, scope: Scope
) -> tuple[list[str], dict[str, Any]]:
    """Return the identifiers that are columns, and the values of the caller's ones."""
    columns, values = [], {}
    lookups = {
        text for term in (parsed.response, *parsed.terms) for text, how in term if how == "lookup"
    }
    for key in identifiers([parsed.response, *parsed.terms]):
        name = parsed.aliases.original(key)
        if name in header.frame.columns and key not in engine.BUILT_IN:
            columns.append(key)
        elif name in header.matrices:
            raise DataError(f"{name!r} is a matrix. Write f({name}) to use it as a curve.")
        elif scope.provides(key, name) and not (key in lookups and callable(scope.variables[name])):
            values[key] = scope.variables[name]
        elif key in lookups or not is_built_in(key):
            hint = unknown_name(name, header.frame.columns)
            if name in FROM_R:
                hint = f" For R's {name}(), {FROM_R[name]}."
            elif name.partition(".")[0] in header.frame.columns:
                hint = f" To compute it, write I({name})."
            elif find_family(name, list(header.frame.columns)):
                hint = f" Write f({name}) to use the columns {name}_... as a curve."
            raise FormulaError(
                f"The formula uses {name!r}, which is not a column of the data.{hint}"
            )
    return columns, values


def _is_row_wise(value: Any, n_rows: int) -> bool:
    if isinstance(value, pd.Series):
        return len(value) >= n_rows
    sequence = isinstance(value, np.ndarray | list | tuple | pd.Categorical)
    return sequence and np.asarray(value, dtype=object).shape == (n_rows,)


def _layout(matrix: engine.Matrix, parsed: ParsedFormula, curves: Sequence[CurveSpec]) -> Layout:
    numbers = {placeholder(i): i for i in range(len(curves))}
    labels, scalars, coefficients = [], [], []
    for column, (label, term) in enumerate(zip(matrix.labels, matrix.terms, strict=True)):
        which = numbers.get(term[0])
        if which is None:
            labels.append(parsed.aliases.show(label))
            scalars.append(column)
        else:
            others = [part for part in parsed.aliases.show(label).split(":") if part != term[0][0]]
            labels.append(":".join([curves[which].name, *others]))
            coefficients.append(Coefficient(labels[-1], which, column))
    width = len(scalars) + sum(curves[c.curve].basis.size for c in coefficients)
    if not width:
        raise FormulaError("The formula has no terms on the right of '~'.")
    if width > engine.MAX_COLUMNS:
        raise DataError(
            f"The model has {width:,} coefficients, and the limit is {engine.MAX_COLUMNS:,}. "
            "Use fewer curves or levels, or a smaller knots=."
        )
    return Layout(
        tuple(labels), tuple(scalars), tuple(sorted(coefficients, key=lambda c: (c.curve, c.label)))
    )


def _response(parsed: ParsedFormula, variables: Variables, frame: pd.DataFrame) -> Array:
    name, matrix = (
        parsed.aliases.show(parsed.response[0][0]),
        variables.evaluate([parsed.response], frame),
    )
    if matrix.values.shape[1] != 1 or matrix.state.levels:
        raise DataError(f"The response {name} must be one numeric column.")
    y = matrix.values[:, 0]
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise DataError(f"The response {name} is constant, so there is nothing to explain.")
    return y


@one_blas_thread()
def prepare(
    formula: str,
    data: Any,
    curves: Mapping[str, Any] | None,
    weights: Any,
    missing: str,
    context: Mapping[str, Any],
) -> tuple[Specification, RowAccount, Dataset]:
    """Read the data through the formula."""
    check_choice(missing, "missing", ("drop", "raise", "interpolate"))
    source, scope = _source(data, curves), Scope(context)
    parsed, samples = _read_formula(formula, source.header, scope, weights)
    original = parsed.aliases.original
    warn_unused(curves, [found.name for found in samples])
    keys, values = _resolve(parsed, source.header, scope)
    specs = [
        specify(options, found, source.n_rows, len(samples))
        for options, found in zip(parsed.curves, samples, strict=True)
    ]
    names = [original(key) for key in keys]
    if isinstance(weights, str) and weights in source.header.frame.columns:
        names.append(weights)
    survey = source.survey([Projector(s, s.points, missing == "interpolate") for s in specs], names)

    index = survey.table.frame.index
    raw = {key: survey.table.column(original(key)) for key in keys}
    outside = {
        key: source.per_row(values.pop(key), repr(original(key))).set_axis(index)
        for key in list(values)
        if _is_row_wise(values[key], len(index))
    }
    raw |= outside
    declared = identifiers([parsed.response, *parsed.terms])
    kinds = {key: kind_of(column, original(key), declared[key]) for key, column in raw.items()}
    if parsed.response[0][0] in kinds:
        kinds[parsed.response[0][0]] = "number"
    columns = {key: clean(column, original(key), kinds[key]) for key, column in raw.items()}

    w = read_weights(source, weights)
    absent = {repr(original(key)): column.isna().to_numpy() for key, column in columns.items()}
    wanted = np.ones(len(index), dtype=bool)
    if w is not None:
        absent["weights"], wanted = np.isnan(w), w != 0
    keep = rows_to_keep(absent, specs, survey, wanted, missing)

    frame, right = complete_frame(columns, kinds, keep), identifiers(parsed.terms)
    captured = {key: capture(value) for key, value in values.items()}
    y = _response(parsed, Variables(parsed.aliases, kinds, captured), frame)
    variables = Variables(
        parsed.aliases,
        {key: kind for key, kind in kinds.items() if key in right},
        {key: value for key, value in captured.items() if key in right},
    )
    matrix = variables.evaluate(parsed.terms, frame, len(specs))
    for factor, levels in matrix.state.levels.items():
        warn_of_twins(parsed.aliases.show(factor), levels)
    spec = Specification(
        formula,
        parsed.aliases.show(parsed.response[0][0]),
        tuple(parsed.terms),
        variables,
        matrix.state,
        tuple(specs),
        _layout(matrix, parsed, specs),
        missing == "interpolate",
        {original(key): column for key, column in outside.items() if key in right},
    )
    design, notes = _design(spec, source, keep, matrix.values, y, w)
    account = RowAccount(
        index if keep.all() else index[keep],
        int((wanted & ~keep).sum()),
        int((~wanted).sum()),
        int(survey.filled[keep].sum()),
        w is not None,
        tuple(notes),
        tuple(survey.examples),
    )
    return spec, account, Dataset(design, source, keep)


def _design(
    spec: Specification,
    source: Source,
    keep: Array,
    evaluated: Array,
    y: Array,
    weights: Array | None,
) -> tuple[Design, list[str]]:
    w = np.ones(len(y)) if weights is None else weights[keep] / weights[keep].max()
    equal, w = w.min() == 1, w / w.sum()
    curves = [
        CurveInput(term.label, curve.basis, curve.length, curve.name)
        for term, curve, _ in spec.columns()
    ]
    rows = source.rows(spec.layout, keep, evaluated, y, w)
    scalars = evaluated[:, list(spec.layout.scalars)]
    return assemble(rows, y, None if equal else w, scalars, spec.scalar_labels, curves)
