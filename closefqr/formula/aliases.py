"""Stand-ins for names that Python or formulaic would misread inside a formula."""

from __future__ import annotations

import keyword
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from unicodedata import is_normalized

_TOKEN = re.compile(
    r"""\bQ\((?P<mark>["'])(?P<quoted>.*?)(?P=mark)\)
      | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
      | `(?P<ticked>[^`]*)`
      | (?<![\w.])(?P<bare>[^\W\d]\w*(?:\.\w+)*)(?P<role>\s*\(|\s*=(?!=))?""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"_cq\d+_")
#: Keywords that an expression may need for themselves. They are names only if columns.
_OPERATORS = frozenset(["and", "or", "not", "in", "is", "if", "else", "for", "lambda"])
_CONSTANTS = frozenset({"True", "False", "None"})


@dataclass(frozen=True)
class Aliases:
    """The user's name behind each stand-in."""

    names: dict[str, str] = field(default_factory=dict)

    def alias(self, name: str) -> str:
        """Return the stand-in for a name, making one if there is none."""
        known = next((alias for alias, other in self.names.items() if other == name), None)
        known = known or f"_cq{len(self.names)}_"
        self.names[known] = name
        return known

    def original(self, identifier: str) -> str:
        """Return the user's name for an identifier."""
        return self.names.get(identifier, identifier)

    def hide(self, formula: str, columns: Collection[str], shadowed: Collection[str]) -> str:
        """Replace quoted names, keywords, dotted columns and shadowed functions' names."""

        def replace(match: re.Match[str]) -> str:
            name = match["quoted"] if match["ticked"] is None else match["ticked"]
            if name is not None:
                return self.alias(name)
            name = match["bare"]
            if name is None or match["role"] or name in _CONSTANTS:
                return match[0]
            head, dot, rest = name.partition(".")
            # Python would rewrite letters such as the micro sign.
            if (dot and name in columns) or not is_normalized("NFKC", name):
                return self.alias(name)
            reserved = keyword.iskeyword(head) and (head in columns or head not in _OPERATORS)
            if reserved or (not dot and head in shadowed):
                return self.alias(head) + dot + rest
            return name

        return _TOKEN.sub(replace, formula)

    def show(self, text: str) -> str:
        """Put the user's names back, in backticks where a call needs them."""

        def replace(match: re.Match[str]) -> str:
            name, before = self.original(match[0]), text[: match.start()]
            in_call = before.count("(") > before.count(")")
            return f"`{name}`" if in_call and not name.replace(".", "_").isidentifier() else name

        return _ALIAS.sub(replace, text)
