"""Linear hypotheses on named coefficients, read by patsy as statsmodels reads them.

Beyond patsy's spellings, a name may differ in spaces, quotes and backticks, and ``==`` is ``=``.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import suggest
from closefqr.core.arrays import Array

_NUMBER_OR_SYMBOL = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|==?|[-+*/(),]")
_WORD = re.compile(r"[\w.]")
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", '"': "'"})


def _squeezed(text: str) -> str:
    """Return a label without what two spellings of it may differ in."""
    return re.sub(r"[\s`]", "", text.translate(_TYPOGRAPHY))


def _spellings(names: Sequence[str]) -> list[tuple[re.Pattern[str], int]]:
    """Return a pattern for each coefficient: the longest first, and the exact before the loose."""
    patterns = []
    for position, name in enumerate(names):
        letters = [re.escape(letter).replace("'", "['\"]") for letter in _squeezed(name)]
        end = r"(?![\w.])" if _WORD.match(name[-1:]) else ""
        loose = "`?" + r"[\s`]*".join(letters) + end + "`?"
        length = len(letters)
        patterns += [(length, 1, re.escape(name) + end, position), (length, 0, loose, position)]
    patterns.sort(key=lambda entry: entry[:2], reverse=True)
    return [(re.compile(pattern), position) for _, _, pattern, position in patterns]


def _with_stand_ins(text: str, names: Sequence[str]) -> str:
    """Write each coefficient, however it is spelled, as ``b`` and its position."""
    spellings, rest, words = _spellings(names), text.strip(), []
    while rest:
        for pattern, position in spellings:
            if (match := pattern.match(rest)) and match.end():
                words.append(f"b{position}")
                break
        else:
            match = _NUMBER_OR_SYMBOL.match(rest.translate(_TYPOGRAPHY))
            if not match:
                word = re.split(r"[\s=,]", rest)[0]
                raise ValueError(f"{word!r} is no coefficient.{suggest(word, names)}".rstrip("."))
            words.append(match[0].replace("==", "="))
        rest = rest[match.end() :].lstrip()
    return " ".join(words)


def _from_texts(values: Sequence[tuple[Any, Any]], names: Sequence[str]) -> tuple[Array, Array]:
    import patsy

    reader = patsy.DesignInfo([f"b{position}" for position in range(len(names))])
    rows, targets = [], []
    for key, value in values:
        text = names[int(key)] if isinstance(key, int | np.integer) else key
        if not isinstance(text, str):
            raise ValueError(f"{key!r} is neither text nor a coefficient's position")
        try:
            with np.errstate(all="ignore"):
                found = reader.linear_constraint(_with_stand_ins(text, names))
        except patsy.PatsyError as error:
            raise ValueError(error.message) from None
        rows += list(found.coefs)
        targets += list(float(value) + found.constants.ravel())
    return np.reshape(rows, (len(rows), len(names))), np.array(targets)


def _from_numbers(matrix: Any, values: Any, names: Sequence[str]) -> tuple[Array, Array]:
    labels = getattr(matrix, "columns", None)
    if labels is None and np.ndim(matrix) == 1 and hasattr(matrix, "keys"):
        labels = matrix.keys()
    numbers = np.atleast_2d(np.asarray(matrix, dtype=float))
    if labels is not None and set(map(str, labels)) & set(names):
        if sorted(map(str, labels)) != sorted(names):
            raise ValueError("its labels must name each coefficient once")
        numbers = numbers[:, [list(labels).index(name) for name in names]]
    if numbers.ndim != 2 or numbers.shape[1] != len(names):
        raise ValueError(f"the matrix needs a column for each of the {len(names)} coefficients")
    targets = np.asarray(values, dtype=float).ravel()
    if len(targets) not in (1, len(numbers)):
        raise ValueError("the matrix needs one value for each of its rows")
    return numbers, np.broadcast_to(targets, len(numbers)).copy()


def _labelled(matrix: Any, labels: Sequence[str] | None) -> pd.DataFrame:
    return pd.DataFrame(np.atleast_2d(matrix), columns=labels)


def linear_constraints(spec: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return ``R`` and ``q`` of the hypotheses ``R @ coefficients = q``, or raise ``ValueError``.

    ``spec`` is text such as ``"z = u = 0, 2 * w = -1"``, a list of texts, a dict from texts to
    values, a matrix, a pair of a matrix and values, or the constraints of patsy or formulaic.
    """
    if isinstance(spec, str):
        spec = [spec]
    if isinstance(spec, Mapping):
        matrix, values = _from_texts(list(spec.items()), names)
    elif hasattr(spec, "constraint_matrix"):  # formulaic's LinearConstraints
        rows = _labelled(spec.constraint_matrix, spec.variable_names)
        matrix, values = _from_numbers(rows, spec.constraint_values, names)
    elif hasattr(spec, "coefs"):  # patsy's LinearConstraint
        rows = _labelled(spec.coefs, spec.variable_names)
        matrix, values = _from_numbers(rows, spec.constants, names)
    elif not hasattr(spec, "columns") and all(isinstance(text, str) for text in spec):
        matrix, values = _from_texts([(text, 0.0) for text in spec], names)
    elif isinstance(spec, tuple) and len(spec) == 2 and np.ndim(spec[0]) > 0:
        matrix, values = _from_numbers(spec[0], spec[1], names)
    else:
        matrix, values = _from_numbers(spec, 0.0, names)
    if not (np.isfinite(values).all() and np.isfinite(matrix).all()):
        raise ValueError("a value is not finite")
    return matrix, values
