"""Stand-ins for names that Python or formulaic would misread inside a formula."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from unicodedata import is_normalized

_TOKEN = re.compile(
    r"""\bQ\((?P<mark>["'])(?P<quoted>.*?)(?P=mark)\)
      | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
      | `(?P<ticked>[^`]*)`
      | (?<![\w.])(?P<bare>[^\W\d]\w*(?:\.\w+)*)(?P<role>\s*\(|\s*=(?!=))?""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"_cqp?\d+_")
#: How the stand-in for a part of an expression, and not for a name, begins.
_PART = "_cqp"
#: Keywords that an expression may need for themselves. They are names only if columns.
_OPERATORS = frozenset(["and", "or", "not", "in", "is", "if", "else", "for", "lambda"])
#: Formulaic counts brackets even in quoted text, such as the level '(0, 2]'.
_ESCAPED_BRACKETS = {ord(bracket): f"\\x{ord(bracket):x}" for bracket in "()[]"}
_CONSTANTS = frozenset({"True", "False", "None"})


@dataclass(frozen=True)
class Aliases:
    """The user's name behind each stand-in."""

    names: dict[str, str] = field(default_factory=dict)

    def alias(self, name: str) -> str:
        """Return the stand-in for a name, making one if there is none."""
        for alias, other in self.names.items():
            if other == name and not alias.startswith(_PART):
                return alias
        alias = f"_cq{len(self.names)}_"
        self.names[alias] = name
        return alias

    def alias_of_part(self, text: str) -> str:
        """Return a stand-in for a part of an expression, which is shown as that part."""
        shown = self.show(text)
        plain = re.fullmatch(r"[\w.]+(\(.*\))?", shown)
        shown = shown if plain else f"({shown})"
        for alias, other in self.names.items():
            if other == shown and alias.startswith(_PART):
                return alias
        alias = f"{_PART}{len(self.names)}_"
        self.names[alias] = shown
        return alias

    def original(self, identifier: str) -> str:
        """Return the user's name for an identifier."""
        return self.names.get(identifier, identifier)

    def hide(self, formula: str, is_name: Callable[[str], bool], shadowed: Collection[str]) -> str:
        """Replace quoted names, keywords, dotted names and shadowed functions' names.

        ``is_name`` tells whether the data have a column or a curve of a name.
        """

        def replace(match: re.Match[str]) -> str:
            quoted = match["quoted"] if match["ticked"] is None else match["ticked"]
            if quoted is not None:
                return self.alias(quoted)
            if match["bare"] is None:
                has_prefix = formula[match.start() - 1 : match.start()].isalpha()
                return match[0] if has_prefix else match[0].translate(_ESCAPED_BRACKETS)
            if match["bare"] in _CONSTANTS:
                return match[0]
            if not match["role"]:
                return self._hide_bare(match["bare"], is_name, shadowed)
            owner, dot, method = match["bare"].rpartition(".")
            hidden = self._hide_bare(owner, is_name, ()) if owner else ""
            return hidden + dot + method + match["role"]

        return _TOKEN.sub(replace, formula)

    def _hide_bare(
        self, text: str, is_name: Callable[[str], bool], shadowed: Collection[str]
    ) -> str:
        """Replace the name at the start of ``name`` or ``name.attribute``, if it needs that."""
        head = text
        while "." in head and not is_name(head):
            head = head.rpartition(".")[0]
        reserved = keyword.iskeyword(head) and (head not in _OPERATORS or is_name(head))
        # Python would rewrite letters such as the micro sign.
        rewritten = not is_normalized("NFKC", head)
        if "." in head or reserved or rewritten or text in shadowed:
            return self.alias(head) + text[len(head) :]
        return text

    def show(self, text: str) -> str:
        """Put the user's names back, in backticks where a call needs them."""

        def replace(match: re.Match[str]) -> str:
            name = self.original(match[0])
            if match[0].startswith(_PART):
                return name
            in_call = text.count("(", 0, match.start()) > text.count(")", 0, match.start())
            return f"`{name}`" if in_call and not name.replace(".", "_").isidentifier() else name

        return _ALIAS.sub(replace, text)
