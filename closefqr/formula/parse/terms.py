"""A formula taken apart: its response, its scalar terms, curves, smooths and effects."""

from __future__ import annotations

import ast
import keyword
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from closefqr._messages import warn
from closefqr.errors import DataWarning, FormulaError
from closefqr.formula.evaluate.scope import SPECIAL, Scope
from closefqr.formula.parse import hints
from closefqr.formula.parse.expression import (
    FactorSpec,
    TermSpec,
    factors_of,
    names_in,
    parse,
    placeholder,
)
from closefqr.formula.parse.parser import Parts, parse_formula, tokens, with_chains_whole
from closefqr.formula.special import curve_terms, effects, smooths
from closefqr.formula.special.curve_terms import CurveTerm
from closefqr.formula.special.effects import EffectTerm
from closefqr.formula.special.smooths import SmoothCall

INTERCEPT: TermSpec = (("1", "literal"),)

_FIRST_ARGUMENT = re.compile(r"""(?<![\w.])(f\(\s*)((?:[^,()`'"]|\([^,()]*\))+?)(\s*[,)])""")
_RANDOM = re.compile(r"(?<![\w.])re\((?:[^()]|\([^()]*\))*\)")


@dataclass(frozen=True)
class ParsedFormula:
    """The parts of a formula. In ``terms``, each curve is its `placeholder`.

    ``nested`` holds the two sides of each ``a / b``.
    """

    response: FactorSpec
    terms: list[TermSpec]
    curves: list[CurveTerm]
    smooths: list[SmoothCall]
    effects: list[EffectTerm]
    nested: list[tuple[TermSpec, TermSpec]]

    @property
    def groupings(self) -> list[FactorSpec]:
        """The factors that give the effects' levels."""
        return factors_of(effect.factors for effect in self.effects)

    @property
    def factors(self) -> list[FactorSpec]:
        """Every factor on the right of ``~``, apart from what is inside ``f()``."""
        smoothed = tuple(smooth.factor for smooth in self.smooths)
        return factors_of([*self.terms, smoothed, tuple(self.groupings)])

    @property
    def absorbs(self) -> bool:
        """Whether absorbed effects take the place of the intercept."""
        return any(effect.kind == "absorbed" for effect in self.effects)


class FormulaReader:
    """Parses a formula against the columns of the data and the caller's variables."""

    def __init__(self, formula: str, scope: Scope) -> None:
        if not isinstance(formula, str):
            raise FormulaError(f"The formula must be text, not {type(formula).__name__}.")
        self.scope, self.show = scope, scope.aliases.show
        formula = _FIRST_ARGUMENT.sub(self._quote_curve, formula)
        hints.check_spelling(formula, scope.columns, scope.is_known)
        self.text = with_chains_whole(scope.hide(formula))
        if not scope.is_own_function("re"):
            self.text = _RANDOM.sub(_with_commas, self.text)

    def _quote_curve(self, match: re.Match[str]) -> str:
        """Let a curve's name stand bare in ``f()``, whatever characters it has."""
        start, name, end = match.groups()
        awkward = not name.isidentifier() or keyword.iskeyword(name)
        return f"{start}`{name}`{end}" if awkward and self.scope.is_curve(name) else match[0]

    def has_dot(self) -> bool:
        """Whether the formula, which must parse, uses ``.`` for the remaining columns."""
        return "." in tokens(self.text)

    def read(self, dot: Sequence[str] | None = None) -> ParsedFormula:
        """Parse the formula, with ``.`` standing for the given columns if they are known yet."""
        parts = parse_formula(self.text, self._identifiers(dot or ()), self.scope.aliases)
        if dot is not None or not self.has_dot():
            self._check_removals(parts.idle, excused=self.scope.columns if dot is not None else ())
        response = self._response(parts)
        right = list(parts.right)
        absorbed = [term for term in parts.absorbed or () if term != INTERCEPT]
        if absorbed and INTERCEPT not in right:
            right.insert(0, INTERCEPT)
        calls = {factor: self._special(factor) for factor in factors_of(right)}
        alone = {name: self._standing_alone(right, calls, name) for name in ("s", "re")}
        found = [effects.absorbed_term(term, self.scope) for term in absorbed]
        found += [effects.random_term(call, self.scope) for call in alone["re"]]
        effects.check_effects(found)
        smoothed = [smooths.smooth_term(call, self.scope) for call in alone["s"]]
        right = [term for term in right if calls[term[0]] not in ("s", "re")]
        curves = self._curves([factor for factor, name in calls.items() if name == "f"])
        terms = [_with_placeholder(term, list(curves)) for term in right]
        parsed = ParsedFormula(
            response,
            terms,
            list(curves.values()),
            smooths.labelled_apart(smoothed),
            found,
            parts.nested,
        )
        self._check_response_apart(parsed)
        return parsed

    def _identifiers(self, columns: Sequence[str]) -> list[str]:
        """Return the text by which the formula would name each column."""
        hidden = (self.scope.hide(name) if name.isidentifier() else None for name in columns)
        aliases = self.scope.aliases
        taken = set(aliases.names.values())
        return [
            name if text == name and name not in taken else aliases.alias(name)
            for name, text in zip(columns, list(hidden), strict=True)
        ]

    def _check_removals(self, idle: Sequence[TermSpec], excused: Collection[str]) -> None:
        """Name what follows a ``-`` in vain. ``.`` leaves some columns out by itself."""
        for term in idle:
            shown = self.show(":".join(text for text, _ in term))
            message = (
                f"'- {shown}' removes a term that the formula does not have. To subtract "
                f"values write I(... - {shown}), and put a name with a hyphen in backticks."
            )
            if len(term) > 1:
                warn(message, DataWarning)
            elif shown not in excused:
                raise FormulaError(message)

    def _response(self, parts: Parts) -> FactorSpec:
        left = parts.left
        if len(left) != 1 or len(left[0]) != 1 or left[0][0][1] == "literal":
            raise FormulaError("The formula needs exactly one response on the left of '~'.")
        if name := self._special(left[0][0]):
            raise FormulaError(
                f"The response must be a scalar; {name}() belongs on the right of '~'."
            )
        return left[0][0]

    def _special(self, factor: FactorSpec) -> str:
        """Return "f", "s" or "re" if a factor is such a term, or else ``""``."""
        expression, shown = parse(factor), self.show(factor[0])
        if self.scope.is_special(expression.tree, "re"):
            return "re"
        for node in expression.walk():
            if isinstance(node, ast.BitXor):
                raise FormulaError(f"{shown} uses ^. In Python a power is **.")
            if node is not expression.tree and self.scope.is_special(node, "f"):
                raise FormulaError(
                    f"{shown} uses f() inside an expression. A curve term stands alone or in an "
                    "interaction, as in f(x):z. To transform a curve, do so inside f()."
                )
        names = [name for name in ("f", "s") if self.scope.is_special(expression.tree, name)]
        return names[0] if names else ""

    def _standing_alone(
        self, terms: Sequence[TermSpec], calls: Mapping[FactorSpec, str], name: str
    ) -> list[ast.Call]:
        """Return the calls of a term that cannot interact."""
        found = []
        for term in terms:
            if any(calls[factor] == name for factor in term):
                if len(term) > 1:
                    shown = self.show(":".join(text for text, _ in term))
                    raise FormulaError(f"{shown} cannot be fitted: {SPECIAL[name]}")
                found.append(_call(term[0]))
        return found

    def _curves(self, factors: Sequence[FactorSpec]) -> dict[FactorSpec, CurveTerm]:
        read = {factor: curve_terms.curve_term(_call(factor), self.scope) for factor in factors}
        curves = curve_terms.labelled_apart(read)
        # Formulaic would merge f(x) + f(x), hiding a likely slip.
        words = [*tokens(self.text), "+"]
        alone = Counter(
            word.replace(" ", "")
            for before, word, after in zip(words, words[1:], words[2:], strict=False)
            if before in ("~", "+") and after in ("+", "-", "|")
        )
        for (text, _), curve in curves.items():
            if alone[text.replace(" ", "")] > 1:
                raise curve_terms.twice(curve.options.name)
        return curves

    def _check_response_apart(self, parsed: ParsedFormula) -> None:
        shown = self.show(parsed.response[0])
        smoothed = [smooth.factor for smooth in parsed.smooths]
        if (parsed.response,) in parsed.terms or parsed.response in smoothed + parsed.groupings:
            raise FormulaError(f"The response {shown} is also a term.")
        names = list(names_in([parsed.response]).values.keys() - {"np"})
        own = {parsed.response[0], *(names if len(names) == 1 else ())}
        for curve in parsed.curves:
            lagged = {lags.values.factor[0] for lags in curve.recipe.lags.values()}
            if lagged & own and curve.options.window is None:
                raise FormulaError(
                    f"The response {shown} is also a term, at lag 0. To start at lag 1, give "
                    "f() window=(1, None)."
                )


def _call(factor: FactorSpec) -> ast.Call:
    tree = parse(factor).tree
    assert isinstance(tree, ast.Call)
    return tree


def _with_commas(match: re.Match[str]) -> str:
    """Python cannot parse ``re(a:b)``."""
    return re.sub(r":(?![^\[]*\])", ",", match[0])


def _with_placeholder(term: TermSpec, curves: Sequence[FactorSpec]) -> TermSpec:
    stand_ins = [placeholder(curves.index(factor)) for factor in term if factor in curves]
    if len(stand_ins) > 1:
        raise FormulaError("Two curves cannot interact; a curve interacts with scalars.")
    return (*stand_ins, *(factor for factor in term if factor not in curves))
