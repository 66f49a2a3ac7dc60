"""Plain arrays, put in the form of a table and a formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from closefqr.data.frames import is_pandas
from closefqr.data.table import as_table, clean_label
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, OptionError


def _named_curves(curves: Any, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Name one matrix ``curve``, and those of a list ``curve1``, ``curve2``, ..."""
    if curves is None or isinstance(curves, Mapping):
        return {str(name): values for name, values in (curves or {}).items()}
    several = isinstance(curves, list | tuple) and all(np.ndim(c) == 2 for c in curves[:1])
    matrices = list(curves) if several else [curves]
    if names is None:
        names = [f"curve{i + 1}" for i in range(len(matrices))] if several else ["curve"]
    elif len(names) != len(matrices):
        raise DataError(f"The model has {len(names)} curves, but {len(matrices)} were given.")
    return dict(zip(names, matrices, strict=True))


def _named_scalars(exog: Any, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Return columns by name. An array's are named as statsmodels names them."""
    if exog is None:
        return {}
    one_column = not names or len(names) == 1
    if isinstance(exog, pd.Series) and one_column:
        return {names[0] if names else clean_label("x1" if exog.name is None else exog.name): exog}
    if hasattr(exog, "columns") or isinstance(exog, Mapping | pd.Series):
        table = as_table(exog)
        labelled = is_pandas(exog)
        columns = {name: table.column(name) for name in names or table.frame.columns}
        return {name: column if labelled else column.array for name, column in columns.items()}
    matrix = to_numbers(exog, "exog")
    if matrix.ndim == 1:
        matrix = matrix[:, None] if one_column else matrix[None, :]
    if matrix.ndim != 2 or (names is not None and matrix.shape[1] != len(names)):
        wanted = "each scalar" if names is None else f"each of {', '.join(names) or 'no scalars'}"
        raise DataError(f"exog needs a column for {wanted}, but has the shape {matrix.shape}.")
    if names is None:
        ones = np.flatnonzero((matrix == 1).all(axis=0))[:1]
        names = [f"x{j + 1}" for j in range(matrix.shape[1] - len(ones))]
        for j in ones:
            names.insert(j, "const")
    return dict(zip(names, matrix.T, strict=True))


def name_columns(
    exog: Any, curves: Any, scalars: Sequence[str], curve_names: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give new arrays the names of those that were fitted."""
    return _named_scalars(exog, scalars), _named_curves(curves, curve_names)


def as_formula(
    endog: Any, exog: Any, curves: Any, curve_options: Mapping[str, Mapping[str, Any]] | None
) -> tuple[str, dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return a formula, its data (the response first), its curves and its variables."""
    scalars, matrices = _named_scalars(exog), _named_curves(curves)
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    elif np.shape(endog)[1:] == (1,):
        endog = np.ravel(endog)
    if np.ndim(endog) != 1:
        raise DataError(
            f"endog must have one value for each row, but has the shape {np.shape(endog)}."
        )
    response = clean_label(getattr(endog, "name", None) or "y")
    if response in scalars:
        raise DataError(f"The response and a column of exog are both named {response!r}.")
    if ticked := [name for name in (response, *scalars, *matrices) if "`" in name]:
        raise DataError(f"The name {ticked[0]!r} has a backtick. Rename it.")
    options = dict(curve_options or {})
    terms = ["1" if exog is None else "0", *(f"`{name}`" for name in scalars)]
    context: dict[str, Any] = {}
    for name in matrices:
        arguments = [f"`{name}`"]
        for key, value in options.pop(name, {}).items():
            arguments.append(f"{key}=option{len(context)}")
            context[f"option{len(context)}"] = value
        terms.append(f"f({', '.join(arguments)})")
    if options:
        raise OptionError(
            f"curve_options names {next(iter(options))!r}, but the curves are {list(matrices)}."
        )
    return f"`{response}` ~ {' + '.join(terms)}", {response: endog, **scalars}, matrices, context
