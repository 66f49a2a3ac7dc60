"""Penalised smooths of a scalar or a date: ``s(x)``."""

from __future__ import annotations

import ast
import datetime
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from closefqr._checks import is_number
from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.bases.smooth import DEGREE, YEAR, SmoothBasis, stretch
from closefqr.data.labels.axes import read_positions
from closefqr.data.labels.grid import Axis
from closefqr.errors import DataError, DataWarning, FormulaError
from closefqr.formula.evaluate.engine import check_finite
from closefqr.formula.evaluate.scope import Scope
from closefqr.formula.parse.expression import FactorSpec, factor_of

_OPTIONS = ("periodic", "period", "knots", "k", "name")
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d")

#: Roughness goes with the cube of the range. Beyond so many interquartile ranges, rounding
#: error can hide the bends among the ordinary values.
TOO_FAR = 100.0

#: What to write for the options of mgcv's s() that ours lacks.
_FROM_MGCV = {
    "bs": "For bs='cc' write periodic=True, and for bs='re' write re(g). Otherwise leave it out.",
    "by": "A smooth cannot vary by group. Write bs(x, df=5):C(g) for unpenalised splines.",
    "df": "The smoothness is tuned. For fixed degrees of freedom, write bs(x, df=5).",
}


@dataclass(frozen=True)
class SmoothCall:
    """A smooth as it is written. A ``period`` that is a number is in days for dates."""

    label: str
    factor: FactorSpec
    periodic: bool
    period: float | pd.Timedelta | None
    knots: int | None
    named: bool


@dataclass(frozen=True)
class SmoothSpec:
    """A smooth with what the fit fixed. Its basis takes the floats that its axis stands for."""

    label: str
    factor: FactorSpec
    basis: SmoothBasis
    axis: Axis

    def evaluate(self, column: pd.Series) -> Array:
        """Return the design's columns for values of the smooth's variable."""
        return self.basis.evaluate(_positions(column, self.label, self.axis)[0])


def _period(value: object, shown: str) -> float | pd.Timedelta | None:
    if value is None or is_number(value):
        return None if value is None else float(value)  # type: ignore[arg-type]
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        with suppress(ValueError):
            duration = pd.Timedelta(value)
            # pandas takes digits without a unit for nanoseconds.
            if duration is not pd.NaT and not str(value).strip().isdecimal():
                return duration
    raise FormulaError(
        f"period= in {shown} must be a number, or a duration such as '7D'; got {value!r}."
    )


def _as_number(period: float | pd.Timedelta) -> float:
    return period / pd.Timedelta(days=1) if isinstance(period, pd.Timedelta) else period


def _intervals(knots: object, k: object, cyclic: bool, shown: str) -> int | None:
    """mgcv's ``k`` counts the basis functions, and for a cycle the knots with both ends."""
    if knots is not None and k is not None:
        raise FormulaError(f"{shown} has both knots= and k=. Give one.")
    given = k if knots is None else knots
    if given is None:
        return None
    if not isinstance(given, Integral) or isinstance(given, bool) or int(given) < 1:
        raise FormulaError(f"The size of {shown} must be a positive whole number; got {given!r}.")
    if k is None:
        return int(given)
    return max(int(given) - 1, DEGREE + 1) if cyclic else max(int(given) - DEGREE, 1)


def smooth_term(call: ast.Call, scope: Scope) -> SmoothCall:
    """Read a call of ``s()``."""
    shown = scope.show(call)
    for keyword in call.keywords:
        if keyword.arg in _FROM_MGCV:
            raise FormulaError(f"{shown} has no {keyword.arg}=. {_FROM_MGCV[keyword.arg]}")
    if len(call.args) != 1 or isinstance(call.args[0], ast.Constant):
        raise FormulaError(
            f"{shown} must have one variable, and options by name, as in s(x, periodic=True). "
            "For two variables write s(x) + s(z)."
        )
    nodes = scope.arguments(call, ["x"], _OPTIONS)
    variable, name = nodes.pop("x"), nodes.pop("name", None)
    options = {key: scope.option(node, f"{key}= in {shown}") for key, node in nodes.items()}
    period = _period(options.get("period"), shown)
    periodic = options.get("periodic", period is not None)
    if not isinstance(periodic, bool | np.bool_):
        raise FormulaError(f"periodic= in {shown} must be True or False; got {periodic!r}.")
    if period is not None and not periodic:
        raise FormulaError(f"{shown} has a period, so it cannot have periodic=False.")
    knots = _intervals(options.get("knots"), options.get("k"), bool(periodic), shown)
    label = scope.show(variable) if name is None else scope.label(name, call)
    return SmoothCall(label, factor_of(variable), bool(periodic), period, knots, name is not None)


def labelled_apart(terms: Sequence[SmoothCall]) -> list[SmoothCall]:
    """Label a season apart from the trend of the same variable, and sort by label."""
    uses = Counter(term.label for term in terms)
    labelled = []
    for term in terms:
        if uses[term.label] > 1 and term.periodic and not term.named:
            cycle = "periodic" if term.period is None else f"period {_as_number(term.period):g}"
            term = replace(term, label=f"{term.label}, {cycle}")
        labelled.append(term)
    for label, times in Counter(term.label for term in labelled).items():
        if times > 1:
            raise FormulaError(f"The smooth s({label}) stands twice. Write it once.")
    return sorted(labelled, key=lambda term: term.label)


def holds_times_of_day(column: pd.Series) -> bool:
    """Whether a column's first value is text such as ``9:30``."""
    first = column.dropna().head(1).tolist()
    return bool(first and isinstance(first[0], str) and _TIME_OF_DAY.match(first[0]))


def _positions(column: pd.Series, label: str, axis: Axis | None) -> tuple[Array, Axis]:
    what = f"s({label})"
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        check_finite(what, values)
        if axis is None or not axis.dates:
            return values, axis or Axis()
    try:
        values, axis = read_positions(column, what, axis)
    except DataError as error:
        raise DataError(f"{error} For groups, write C({label}) or re({label}).") from None
    check_finite(what, values)
    return values, axis


def _warn_of_far_values(values: Array, column: pd.Series, shown: str) -> None:
    if stretch(np.unique(values)) > TOO_FAR:
        farthest = column.iloc[np.abs(values - np.median(values)).argmax()]
        warn(
            f"{shown} has values far from all the rest, such as {farthest}, which can flatten the "
            "smooth among the others. Correct or drop those rows, or smooth the logarithm or "
            "the rank of the variable.",
            DataWarning,
        )


def learn_smooth(term: SmoothCall, column: pd.Series) -> tuple[SmoothSpec, Array]:
    """Return a smooth with a basis for these values, and their columns of the design."""
    values, axis = _positions(column, term.label, None)
    shown = f"s({term.label})"
    if isinstance(term.period, pd.Timedelta) and column.dtype.kind in "biuf":
        raise FormulaError(f"period= in {shown} must be a number, in the units of its variable.")
    period = None if term.period is None else _as_number(term.period)
    basis = SmoothBasis.learn(values, term.periodic, period, term.knots, axis.dates, shown)
    if not term.periodic:
        _warn_of_far_values(values, column, shown)
    elif period is None and not (axis.dates and np.ptp(values) > YEAR / 2):
        cycle = f"{np.ptp(basis.knots):g}{' days' if axis.dates else ''}"
        warn(
            f"{shown} has no period=, so its ends are joined after {cycle}, which is a guess. "
            "Give the length of the cycle, such as period=12 for months.",
            DataWarning,
        )
    return SmoothSpec(term.label, term.factor, basis, axis), basis.evaluate(values)
