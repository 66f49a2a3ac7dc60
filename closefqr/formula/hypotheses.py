"""Linear hypotheses on named coefficients, read as statsmodels reads them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from closefqr._messages import suggest
from closefqr.core.arrays import Array

_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SYMBOL = re.compile(r"==?|[-+*/(),]")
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


class _Reader:
    """Reads sums of coefficients. Each is a vector: its multipliers, and last its constant."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.names, self.spellings = names, _spellings(names)
        self.tokens: list[str | Array] = []
        rest = text.strip()
        while rest:
            token, length = self._token(rest)
            self.tokens.append(token)
            rest = rest[length:].lstrip()

    def _vector(self, position: int, value: float) -> Array:
        vector = np.zeros(len(self.names) + 1)
        vector[position] = value
        return vector

    def _token(self, text: str) -> tuple[str | Array, int]:
        for pattern, position in self.spellings:
            if match := pattern.match(text):
                return self._vector(position, 1.0), match.end()
        if match := _NUMBER.match(text):
            return self._vector(-1, float(match[0])), match.end()
        if match := _SYMBOL.match(text.translate(_TYPOGRAPHY)):
            return match[0][0], match.end()
        word = re.split(r"[\s=,]", text)[0]
        raise ValueError(f"{word!r} is no coefficient.{suggest(word, self.names)}".rstrip("."))

    def _takes(self, symbols: str) -> str | None:
        """Remove and return the next token, if it is one of these symbols."""
        if self.tokens and isinstance(self.tokens[0], str) and self.tokens[0] in symbols:
            return str(self.tokens.pop(0))
        return None

    def equations(self) -> list[Array]:
        """Return a vector for each equation, which says that its sum is 0."""
        found = self._chain()
        while self._takes(","):
            found += self._chain()
        if self.tokens:
            raise ValueError("an operator is missing or out of place")
        return found

    def _chain(self) -> list[Array]:
        start = list(self.tokens)
        # statsmodels' documentation writes "(a = b), (c = 2)".
        if self._takes("(") and self._holds_equation():
            inner = self._chain()
            while self._takes(","):
                inner += self._chain()
            self._close()
            return inner
        self.tokens = start
        sides = [self._sum()]
        while self._takes("="):
            sides.append(self._sum())
        return [left - right for left, right in pairwise(sides)] or sides

    def _holds_equation(self) -> bool:
        """Whether the open parenthesis holds an equation or a list, and not just a sum."""
        depth = 1
        for token in self.tokens:
            symbol = token if isinstance(token, str) else ""
            depth += {"(": 1, ")": -1}.get(symbol, 0)
            if not depth or symbol in ("=", ","):
                return depth > 0
        return False

    def _close(self) -> None:
        if not self._takes(")"):
            raise ValueError("a parenthesis is not closed")

    def _sum(self) -> Array:
        total = self._product()
        while sign := self._takes("+-"):
            total = total + self._product() if sign == "+" else total - self._product()
        return total

    def _product(self) -> Array:
        left = self._operand()
        while symbol := self._takes("*/"):
            right = self._operand()
            if symbol == "*" and right[:-1].any():
                left, right = right, left
            if right[:-1].any():
                raise ValueError("it is not linear in the coefficients")
            if symbol == "/" and not right[-1]:
                raise ValueError("it divides by 0")
            left = left * right[-1] if symbol == "*" else left / right[-1]
        return left

    def _operand(self) -> Array:
        if sign := self._takes("+-"):
            return self._operand() if sign == "+" else -self._operand()
        if self._takes("("):
            inner = self._sum()
            self._close()
            return inner
        if not self.tokens or isinstance(self.tokens[0], str):
            raise ValueError("a coefficient or a number is missing")
        return np.asarray(self.tokens.pop(0))


def _from_texts(values: Sequence[tuple[Any, Any]], names: Sequence[str]) -> tuple[Array, Array]:
    rows, targets = [], []
    for key, value in values:
        text = names[int(key)] if isinstance(key, int | np.integer) else key
        for equation in _Reader(text, names).equations():
            rows.append(equation[:-1])
            targets.append(float(value) - equation[-1])
    return np.reshape(rows, (len(rows), len(names))), np.array(targets)


def _from_numbers(matrix: Any, values: Any, names: Sequence[str]) -> tuple[Array, Array]:
    labels = getattr(matrix, "columns", None)
    if labels is None and np.ndim(matrix) == 1 and hasattr(matrix, "keys"):
        labels = matrix.keys()
    numbers = np.atleast_2d(np.asarray(matrix, dtype=float))
    if labels is not None and sorted(map(str, labels)) == sorted(names):
        numbers = numbers[:, [list(labels).index(name) for name in names]]
    if numbers.ndim != 2 or numbers.shape[1] != len(names):
        raise ValueError(f"the matrix needs a column for each of the {len(names)} coefficients")
    targets = np.asarray(values, dtype=float).ravel()
    if len(targets) not in (1, len(numbers)):
        raise ValueError("the matrix needs one value for each of its rows")
    return numbers, np.broadcast_to(targets, len(numbers)).copy()


def linear_constraints(spec: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return ``R`` and ``q`` of the hypotheses ``R @ coefficients = q``, or raise ``ValueError``.

    ``spec`` is text such as ``"z = u = 0, 2 * w = -1"``, a list of texts, a dict from texts to
    values, a matrix, or a pair of a matrix and values.
    """
    if isinstance(spec, str):
        spec = [spec]
    if isinstance(spec, Mapping):
        matrix, values = _from_texts(list(spec.items()), names)
    elif hasattr(spec, "constraint_matrix"):  # formulaic's LinearConstraints
        matrix, values = _from_numbers(spec.constraint_matrix, spec.constraint_values, names)
    elif not hasattr(spec, "columns") and all(isinstance(text, str) for text in spec):
        matrix, values = _from_texts([(text, 0.0) for text in spec], names)
    elif isinstance(spec, tuple) and len(spec) == 2:
        matrix, values = _from_numbers(spec[0], spec[1], names)
    else:
        matrix, values = _from_numbers(spec, 0.0, names)
    if not np.isfinite(values).all():
        raise ValueError("a value is not finite")
    return matrix, values
