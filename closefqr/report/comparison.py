"""Several fits side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import pandas as pd

from .._checks import check_flag, check_level, check_whole
from ..errors import OptionError
from ..results.multi import MultiQuantileResults
from ..results.single import FunctionalQuantRegResults
from . import numbers
from .summary import TITLE, covariance_of, method_of, notes_on, window_effects
from .tables import Row, Summary, Table

Fits = Sequence[FunctionalQuantRegResults]
#: A window of more characters than this, as one of dates, is written on two rows.
LONG_WINDOW = 18


class _Body:
    """Writes the rows of terms. With an ``alpha``, each estimate also gets its interval."""

    def __init__(self, fits: Fits, alpha: float | None, stars: bool, digits: int | None) -> None:
        self.fits, self.alpha, self.stars, self.digits = fits, alpha, stars, digits

    def _lines(self, term: pd.Series | None, se: float) -> list[str]:
        if term is None:
            return []
        values = term[["estimate", "se", "lower", "upper"]].tolist()
        estimate, error, lower, upper = numbers.matched(values, se, self.digits)
        stars = numbers.stars(term.get("pvalue", 1.0)) * self.stars
        return [estimate + stars, f"({error})"] + [f"[{lower}, {upper}]"] * (self.alpha is not None)

    def _rows(
        self, label: str, terms: Sequence[pd.Series | None], indent: bool = False
    ) -> Iterator[Row]:
        se = min(term["se"] for term in terms if term is not None)
        lines = zip_longest(*(self._lines(term, se) for term in terms), fillvalue="")
        for i, cells in enumerate(lines):
            yield Row("" if i else label, cells, indent)

    def scalars(self) -> Iterator[Row]:
        tables = [fit.tidy(self.alpha or 0.05) for fit in self.fits]
        for name in dict.fromkeys(name for table in tables for name in table.index):
            yield from self._rows(name, [t.loc[name] if name in t.index else None for t in tables])

    def curves(self) -> Iterator[Row]:
        for name in dict.fromkeys(name for fit in self.fits for name in fit.curves):
            curves = [fit.curves.get(name) for fit in self.fits]
            status = ["" if c is None else "kept" if c.support else "dropped" for c in curves]
            yield Row(f"f({name})", status, rule=True)
            yield Row(
                "p-value", ["" if c is None else numbers.pvalue(c.pvalue) for c in curves], True
            )
            windows = [() if c is None else window_effects(c, self.alpha or 0.05) for c in curves]
            for i, window in enumerate(zip_longest(*windows, fillvalue=[]), 1):
                for j, found in enumerate(zip_longest(*window, fillvalue=("", None))):
                    yield from self._span(f"part {i}.{j}" if j else f"window {i}", found)

    def _span(self, label: str, found: Sequence[tuple[str, pd.Series | None]]) -> Iterator[Row]:
        spans = [text for text, _ in found]
        if max(map(len, spans)) > LONG_WINDOW:
            starts, _, ends = zip(*(span.partition(" to ") for span in spans), strict=True)
            yield Row(f"{label} from", starts, True)
            yield Row(f"{label} to", ends, True)
        else:
            yield Row(label, spans, True)
        yield from self._rows(f"effect {label.split()[1]}", [effect for _, effect in found], True)

    def table(self, header: Sequence[Row], facts: Mapping[str, Callable[[Any], str]]) -> Table:
        rows = [*self.scalars(), *self.curves()]
        for i, (label, fact) in enumerate(facts.items()):
            rows.append(Row(label, [fact(fit) for fit in self.fits], rule=i == 0))
        return Table(header, [replace(rows[0], rule=False), *rows[1:]])

    def legend(self) -> str:
        level = "" if self.alpha is None else numbers.percent(1 - self.alpha)
        parts = [
            f"Standard errors in parentheses{f', {level} intervals in brackets' * bool(level)}."
        ]
        parts += [numbers.STAR_NOTE] * self.stars
        if any(fit.curves for fit in self.fits):
            parts.append(
                "The p-value of a curve tests that it is zero everywhere. An effect is that of "
                "one more unit throughout its window."
            )
        return " ".join(parts)


def summarise_levels(fits: Fits, alpha: float) -> Summary:
    """Return one model's fits at several levels."""
    first, body = fits[0], _Body(fits, check_level(alpha, "alpha"), False, None)
    facts = [
        ("Dep. Variable", first.model.endog_names),
        ("Method", method_of(first)),
        ("Covariance Type", covariance_of(first)),
        ("No. Observations", str(first.nobs)),
        ("Dropped (missing)", str(first.model._ledger.dropped)),
        ("Converged", "yes" if all(fit.converged for fit in fits) else "NO"),
    ]
    table = body.table(
        [Row("Quantile", [f"{fit.q:g}" for fit in fits])],
        {
            "Bandwidth": lambda fit: f"{fit.bandwidth:.4g}",
            "Pseudo R-squared": lambda fit: f"{fit.prsquared:.3f}",
            "Share below fit": lambda fit: f"{fit._record.share_below:.3f}",
        },
    )
    return Summary(TITLE, facts, [table], [body.legend(), *notes_on(fits)])


class Comparison(Summary):
    """A regression table. It shows and exports as a summary does."""

    def to_frame(self) -> pd.DataFrame:
        """Return the table's text, with a column for each model."""
        (table,), labels, owner = self._tables, [], ""
        for row in table.rows:
            owner = owner if row.indent else row.label
            labels.append(f"{owner} {row.label}" if row.indent and row.label else row.label)
        return pd.DataFrame(
            [list(row.cells) for row in table.rows], labels, list(table.header[0].cells)
        )


def _flatten(results: Any) -> tuple[list[FunctionalQuantRegResults], list[str] | None]:
    if isinstance(results, MultiQuantileResults) or not isinstance(results, Iterable):
        results = [results]
    named, fits, names = isinstance(results, Mapping), [], []
    for name, result in results.items() if named else enumerate(results):
        if isinstance(result, MultiQuantileResults):
            fits += result.values()
            names += [f"{name} ({q:g})" for q in result]
        elif isinstance(result, FunctionalQuantRegResults):
            fits.append(result)
            names.append(str(name))
        else:
            raise OptionError(f"compare takes the results of fit(), not a {type(result).__name__}.")
    if not fits:
        raise OptionError("compare needs at least one result.")
    return fits, names if named else None


def compare(
    results: Any,
    names: Sequence[str] | None = None,
    *,
    stars: bool = True,
    digits: int | None = None,
) -> Comparison:
    """Make a regression table with a column for each fit.

    Parameters
    ----------
    results
        A list of results, or a dict of them by name. A result with several levels gives a
        column for each.
    names
        The headings of the columns; by default (1), (2), ...
    stars
        Whether to mark scalar coefficients with p below 0.1, 0.05 and 0.01.
    digits
        The number of decimals. By default each row shows three digits of its standard error.

    Returns
    -------
    Comparison
        It prints as text, shows as HTML, and has ``as_text``, ``as_html``, ``as_latex``,
        ``as_csv`` and ``to_frame``.
    """
    fits, keys = _flatten(results)
    if names is None:
        names = keys or [f"({i + 1})" for i in range(len(fits))]
    if isinstance(names, str) or len(names) != len(fits):
        raise OptionError(f"names must be a list of {len(fits)} headings, one for each column.")
    digits = None if digits is None else check_whole(digits, "digits", 0)
    body = _Body(fits, None, check_flag(stars, "stars"), digits)
    table = body.table(
        [Row("", list(map(str, names))), Row("", [fit.model.endog_names for fit in fits])],
        {
            "Quantile": lambda fit: f"{fit.q:g}",
            "N": lambda fit: str(fit.nobs),
            "Pseudo R-squared": lambda fit: f"{fit.prsquared:.3f}",
            "Method": method_of,
            "Covariance": lambda fit: fit.cov_type,
        },
    )
    failed = [
        f"{n} did not converge." for n, fit in zip(names, fits, strict=True) if not fit.converged
    ]
    return Comparison("", [], [table], [body.legend(), *failed])
