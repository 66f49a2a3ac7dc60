"""What a user probably meant by a name or a spelling that a formula cannot use."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError

from closefqr.data.table import unknown_name
from closefqr.errors import FormulaError

_NUMPY_HAS = (
    *("sqrt", "sin", "cos", "tan", "tanh", "log1p", "expm1", "floor", "sign"),
    *("mean", "median", "quantile", "cumsum"),
)
#: What to write for the names of R's formulas.
FROM_R = {
    **{name: f"write np.{name}()" for name in _NUMPY_HAS},
    **dict.fromkeys(["factor", "as.factor", "ordered", "as.character"], "write C()"),
    **dict.fromkeys(["as.numeric", "as.integer", "as.double"], "write I(x.astype(float))"),
    **dict.fromkeys(["lf", "af", "fpc", "crossbasis"], "write f(), or f(lags(x, n))"),
    **dict.fromkeys(["te", "ti", "t2"], "write s(x) + s(z); a smooth has one variable"),
    **dict.fromkeys(["lo", "qss", "pspline"], "write s()"),
    **dict.fromkeys(["ns", "splines.ns", "rcs"], "write cr(x, df=3, constraints='center'), or s()"),
    **dict.fromkeys(["TRUE", "T"], "write True"),
    **dict.fromkeys(["FALSE", "F"], "write False"),
    **dict.fromkeys(["l", "Lag"], "write lag(x, 1), or f(lags(x, n))"),
    "Inf": "write np.inf",
    "NULL": "write None",
    "as.Date": "write pd.to_datetime()",
    "asinh": "write np.arcsinh()",
    "c": "write a list, such as [1, 2]",
    "cbind": "fit one response at a time",
    "ceiling": "write np.ceil()",
    "cut": "write pd.cut()",
    "diff": "write x.diff()",
    "i": "write C(g), or C(g):x",
    "ifelse": "write np.where()",
    "interaction": "write C(a):C(b)",
    "is.na": "write x.isna()",
    "offset": "subtract it from the response, as in I(y - x)",
    "pi": "write np.pi",
    "pmax": "write np.maximum()",
    "pmin": "write np.minimum()",
    "relevel": "write C(g, 'reference')",
    "sd": "write x.std()",
    "seq": "write range() or np.linspace()",
    "strata": "write C(), or absorb it after '|'",
}
_QUOTED = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
#: A bar in parentheses, with any calls on its two sides: lme4's (1 + log(x) | g).
_RANDOM_TERM = re.compile(r"(?<![\w.])\(((?:[^()|]|\([^()]*\))+\|(?:[^()]|\([^()]*\))+)\)")
_WORD = re.compile(r"[^\W\d][\w.]*")


def for_r(name: str) -> str:
    """Return the sentence that says what to write for one of R's names, if it is one."""
    return f" For R's {name}, {FROM_R[name]}." if name in FROM_R else ""


def for_unknown(name: str, columns: Collection[str], is_curve: Callable[[str], bool]) -> str:
    """Return what most likely explains a name that is neither a column nor a variable."""
    if name.partition(".")[0] in columns:
        return f" To compute it, write I({name})."
    if is_curve(name):
        return f" Write f({name}) to use the columns {name}_... as a curve."
    return unknown_name(name, columns) + for_r(name)


def for_groups(text: str, form: str) -> str:
    """Return the sentence that spells out groups such as ``a/b``, each term in this form."""
    try:
        terms = Formula(f"0 + {text.replace('^', ':')}")
        names = [":".join(map(_as_written, term.factors)) for term in terms]  # type: ignore[attr-defined]
    except (FormulaicError, AttributeError):
        return f"For the combinations of two columns, write {form.format('a:b')}."
    return f"Write {' + '.join(map(form.format, names))}."


def _as_written(factor: Any) -> str:
    needs_backticks = factor.eval_method.value == "lookup" and not factor.expr.isidentifier()
    return f"`{factor.expr}`" if needs_backticks else str(factor.expr)


def for_random_term(text: str) -> str:
    """Return what to write for lme4's ``1 | a/b``, or for its groups alone."""
    varying, _, groups = text.replace("||", "|").rpartition("|")
    advice = for_groups(groups, "re({})")
    if varying.strip() in ("", "1"):
        return advice
    return f"Random slopes are not offered: only intercepts vary by group. {advice}"


def check_spelling(formula: str, columns: Collection[str], is_known: Callable[[str], bool]) -> None:
    """Refuse R's syntax, and names of columns that the parser would take apart."""
    bare = _QUOTED.sub(lambda quoted: "`" * len(quoted[0]), formula)
    for name in re.findall(r"(?<![\w.])(\w+\.\w+)\s*\(", bare):
        if name in FROM_R and not is_known(name.partition(".")[0]):
            raise FormulaError(f"The formula calls {name}().{for_r(name)}")
    for random in _RANDOM_TERM.finditer(bare):
        if bare.count("(", 0, random.start()) == bare.count(")", 0, random.start()):
            inside = formula[slice(*random.span(1))]
            raise FormulaError(f"({inside}) is lme4's spelling. {for_random_term(inside)}")
    for name in columns:
        if name in bare and _WORD.search(name) and re.search(r"[^\w.]", name):
            _check_bare_name(name, bare, is_known)


def _check_bare_name(name: str, bare: str, is_known: Callable[[str], bool]) -> None:
    for match in re.finditer(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
        in_call = bare.count("(", 0, match.start()) > bare.count(")", 0, match.start())
        misread = not in_call and "(" not in name and re.search("[-/]", name)
        if misread or not all(is_known(word.partition(".")[0]) for word in _WORD.findall(name)):
            raise FormulaError(
                f"The data have a column {name!r}, but a formula takes that name apart. "
                f"Put it in backticks: `{name}`."
            )
