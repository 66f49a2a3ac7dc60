"""Text made safe for each format, so that a label can never act as markup or a formula."""

from __future__ import annotations

import html
import re
import unicodedata

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?"
#: The cells that the package itself writes with a minus sign or stars.
_FIGURE = re.compile(rf"{_NUMBER}\*{{0,3}}|\[{_NUMBER}, {_NUMBER}\]|{_NUMBER} to {_NUMBER}")

_LATEX = {
    **{c: rf"\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "²": r"$^2$",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.lower() if letter.islower() else name.title()}$"


_LATEX_TABLE = str.maketrans(_LATEX | {letter: _greek(letter) for letter in _GREEK})


def as_line(text: str) -> str:
    """Replace line breaks and control characters."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def for_html(text: str) -> str:
    """Escape markup, and part dollar signs from the text so that MathJax skips them."""
    return html.escape(text).replace("$", "<span>$</span>")


def for_latex(text: str) -> str:
    """Escape special characters, and set minus signs and stars as mathematics."""
    if _FIGURE.fullmatch(text):
        text = re.sub(r"\*+", r"$^{\g<0>}$", text.replace("-", "$-$"))
        return f"{{{text}}}" if text.startswith("[") else text
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_TABLE))


def for_csv(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _FIGURE.fullmatch(text)
    return f"'{text}" if formula else text
