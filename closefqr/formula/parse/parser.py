"""A formula's text split into terms by formulaic, with a watch on terms that would vanish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaSyntaxError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Operator, Token

from closefqr.errors import FormulaError
from closefqr.formula.evaluate.transforms import MAX_COLUMNS
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import TermSpec

#: The most terms a formula may have. Each has at least one column.
MAX_TERMS = MAX_COLUMNS
#: The most products that one ``*``, ``:`` or ``**`` may spell out, before repeats are merged.
MAX_PRODUCTS = 100_000
#: The longest formula, in characters.
MAX_LENGTH = 200_000


@dataclass(frozen=True)
class Parts:
    """The terms on the left of ``~``, on its right and after ``|``.

    ``idle`` are the terms that a ``-`` should remove, but that were not there, and ``nested``
    are the single terms on the two sides of a ``/``.
    """

    left: list[TermSpec]
    right: list[TermSpec]
    absorbed: list[TermSpec] | None
    idle: list[TermSpec]
    nested: list[tuple[TermSpec, TermSpec]]


def _as_spec(term: Any) -> TermSpec:
    return tuple((factor.expr, factor.eval_method.value) for factor in term.factors)


def _is_literal(term: Any) -> bool:
    return all(how == "literal" for _, how in _as_spec(term))


class _WatchfulResolver(DefaultOperatorResolver):
    """Formulaic's operators, each of which looks at its operands first."""

    def __init__(self, aliases: Aliases) -> None:
        super().__init__()
        self.aliases = aliases
        self.idle: list[TermSpec] = []
        self.nested: list[tuple[TermSpec, TermSpec]] = []

    @property
    def operators(self) -> list[Operator]:
        return [
            operator
            if operator.structural or not operator.arity
            else Operator(
                operator.symbol,
                arity=operator.arity,
                precedence=operator.precedence,
                associativity=operator.associativity,
                fixity=operator.fixity,
                to_terms=partial(self._apply, operator),
            )
            for operator in super().operators
        ]

    def _apply(self, operator: Operator, *operands: Any) -> Any:
        if operator.symbol == "-":
            present = operands[0] if len(operands) == 2 else ()
            absent = [term for term in operands[-1] if term not in present]
            self.idle += [_as_spec(term) for term in absent if not _is_literal(term)]
        elif operator.symbol in ("**", "^"):
            self._check_power(*map(list, operands))
        elif operator.symbol != "+":
            self._check_product(operator.symbol, *map(list, operands))
        terms = operator.to_terms(*operands)
        if len(terms) > MAX_TERMS:
            raise _too_many_terms()
        return terms

    def _check_power(self, terms: list[Any], exponents: list[Any]) -> None:
        text = str(exponents[0]) if exponents else ""
        if exponents and not _is_literal(exponents[0]):
            pair = self.aliases.show(f"{terms[0] if terms else ''}:{text}")
            raise FormulaError(
                f"In a formula a power must be a whole number. To combine two factors write "
                f"{pair}, and to compute a power use I()."
            )
        if len(terms) == 1 and text != "1" and not _is_literal(terms[0]):
            term = self.aliases.show(str(terms[0]))
            raise FormulaError(
                f"In a formula {term}**{text} crosses {term} with itself, which gives {term} "
                f"alone. For the power, write I({term}**{text})."
            )
        if text.isdecimal() and max(len(terms), 2) ** min(int(text), 64) > MAX_PRODUCTS:
            raise _too_many_terms()

    def _check_product(self, symbol: str, left: list[Any], right: list[Any]) -> None:
        if len(left) == 1 and left == right and not _is_literal(left[0]):
            term = self.aliases.show(str(left[0]))
            raise FormulaError(
                f"In a formula {term}{symbol}{term} gives {term} alone. For its square, write "
                f"I({term}**2)."
            )
        if symbol == "/" and any(map(_is_literal, left + right)):
            quotient = self.aliases.show(f"{left[-1]} / {right[0]}")
            raise FormulaError(f"In a formula '/' nests terms. To divide, write I({quotient}).")
        if symbol == "/" and len(left) == 1 and len(right) == 1:
            self.nested.append((_as_spec(left[0]), _as_spec(right[0])))
        if prod(map(len, (left, right))) > MAX_PRODUCTS:
            raise _too_many_terms()


def _too_many_terms() -> FormulaError:
    return FormulaError(
        f"The formula expands to too many terms; the limit is {MAX_TERMS:,}. Use a lower power, "
        "or name the interactions that you want."
    )


def tokens(text: str) -> list[str]:
    """Return the tokens of a formula that parses."""
    return [token.token for token in tokenize(text)]


def with_chains_whole(text: str) -> str:
    """Put braces round a chain such as ``x.rolling(3).mean()``, which formulaic would split."""
    spans: list[list[int]] = []
    try:
        for before, token in pairwise(tokenize(text)):
            start, end = before.source_start or 0, (token.source_end or 0) + 1
            follows_call = before.token[-1:] in (")", "]") and before.kind is Token.Kind.PYTHON
            if follows_call and token.token[:1] == "." and token.token[1:2].isidentifier():
                if spans and spans[-1][1] > start:
                    spans[-1][1] = end
                else:
                    spans.append([start, end])
    except FormulaSyntaxError:
        return text  # the parser reports it
    for start, end in reversed(spans):
        text = f"{text[:start]}{{{text[start:end]}}}{text[end:]}"
    return text


def _check_left(text: str, aliases: Aliases) -> None:
    """Refuse operators on the left, where ``a - b`` would be ``a`` without a word."""
    for token in tokenize(text):
        if token.kind is Token.Kind.OPERATOR:
            if token.token.startswith("~"):
                return
            left = aliases.show(f"I({text.partition('~')[0].strip()})")
            raise FormulaError(
                f"The formula needs exactly one response on the left of '~'. To compute it, "
                f"write {left}; if it is a column's name, put that in backticks."
            )


def _terms(side: Any) -> list[TermSpec]:
    return [_as_spec(term) for term in side]


def parse_formula(text: str, dot: Sequence[str], aliases: Aliases) -> Parts:
    """Return the terms of a formula, with ``.`` standing for ``dot``."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"The formula is too long; the limit is {MAX_LENGTH:,} characters.")
    shown, resolver = aliases.show(text), _WatchfulResolver(aliases)
    try:
        if "~" in text:
            _check_left(text, aliases)
        formula: Any = Formula(
            text,
            _parser=DefaultFormulaParser(operator_resolver=resolver),
            _context={"__formulaic_variables_available__": dot},
        )
    except FormulaError:
        raise
    except Exception as error:  # formulaic lets Python's own parser errors through
        reason = aliases.show(str(error).strip().partition("\n")[0])
        computes = reason.startswith(("Unknown operator", "Numeric literals", "Term already"))
        advice = (
            " To compute with columns, use I(), as in I(2 * x) or I(x > 0)." if computes else ""
        )
        raise FormulaError(f"The formula {shown!r} cannot be parsed: {reason}{advice}") from None
    left, right = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    parts = right if isinstance(right, tuple) else (right,)
    if len(parts) > 2:
        raise FormulaError(
            f"The formula {shown!r} has more than one '|'. List all the absorbed effects after "
            "one, as in '| county + year'. There is no part for instruments or clusters."
        )
    if not all(isinstance(side, SimpleFormula) for side in (left, *parts)):
        raise FormulaError(f"The formula {shown!r} must have the form 'response ~ terms'.")
    absorbed = _terms(parts[1]) if len(parts) == 2 else None
    return Parts(_terms(left), _terms(parts[0]), absorbed, resolver.idle, resolver.nested)
