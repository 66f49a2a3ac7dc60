"""Several fits side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import pandas as pd

from . import numbers
from .bundle import CurveSummary, Effect, FitSummary, Span
from .legends import how_to_read
from .summary import TITLE, curve_table, limit_headings
from .tables import Row, Summary, Table

Fits = Sequence[FitSummary]
Curves = Sequence[CurveSummary | None]
#: A window of more characters than this, as one of dates, is written on two rows.
LONG_WINDOW = 18
#: The verdicts that are too long for a column, in short.
_SHORT = {"no sign of an effect": "no sign"}


def _cells(curves: Curves, write: Callable[[CurveSummary], str]) -> list[str]:
    return ["" if curve is None else write(curve) for curve in curves]


def _inclusion(curve: CurveSummary) -> str:
    return "" if curve.inclusion is None else numbers.probability(curve.inclusion)


def _guess_status(curve: CurveSummary) -> str:
    if curve.guess is None:
        return ""
    return "kept" if curve.guess else "dropped"


class _Body:
    """Writes the rows of terms. With an ``alpha``, each estimate also gets its interval."""

    def __init__(self, fits: Fits, alpha: float | None, stars: bool, digits: int | None) -> None:
        self.fits, self.alpha, self.stars, self.digits = fits, alpha, stars, digits

    def _lines(self, effect: Effect | None, se: float, pvalue: float) -> list[str]:
        if effect is None:
            return []
        estimate, error, lower, upper = numbers.matched(effect, se, self.digits)
        lines = [estimate + numbers.stars(pvalue) if self.stars else estimate, f"({error})"]
        return lines if self.alpha is None else [*lines, f"[{lower}, {upper}]"]

    def _rows(
        self, label: str, effects: Sequence[Effect | None], pvalues: Sequence[float], indent: int
    ) -> Iterator[Row]:
        se = min(effect.se for effect in effects if effect is not None)
        columns = [self._lines(e, se, p) for e, p in zip(effects, pvalues, strict=True)]
        for i, cells in enumerate(zip_longest(*columns, fillvalue="")):
            yield Row("" if i else label, cells, indent)

    def _scalars(self) -> Iterator[Row]:
        tables = [dict(fit.scalars.iterrows()) for fit in self.fits]
        for name in dict.fromkeys(name for table in tables for name in table):
            terms = [table.get(name) for table in tables]
            effects = [None if t is None else Effect(*t[list(Effect._fields)]) for t in terms]
            pvalues = [1.0 if term is None else term["pvalue"] for term in terms]
            yield from self._rows(str(name), effects, pvalues, 0)

    def _smooths(self) -> Iterator[Row]:
        tables = [{smooth.heading: smooth for smooth in fit.smooths} for fit in self.fits]
        for heading in dict.fromkeys(heading for table in tables for heading in table):
            smooths = [table.get(heading) for table in tables]
            yield Row(heading, [f"edf {s.edf:.1f}" if s else "" for s in smooths], rule=True)
            yield Row("p-value", [numbers.pvalue(s.pvalue) if s else "" for s in smooths], 1)

    def _effect_rows(self, label: str, spans: Sequence[Span | None]) -> Iterator[Row]:
        effects = [None if span is None else span.effect for span in spans]
        yield from self._rows(label, effects, [1.0] * len(spans), 1)

    def _windows(self, prefix: str, columns: Sequence[Sequence[Span]]) -> Iterator[Row]:
        for number, spans in enumerate(zip_longest(*columns), 1):
            label, texts = f"{prefix}window {number}", [s.text if s else "" for s in spans]
            if max(map(len, texts)) > LONG_WINDOW:
                starts, _, ends = zip(*(text.partition(" to ") for text in texts), strict=True)
                yield Row(f"{label} from", starts, 1)
                yield Row(f"{label} to", ends, 1)
            else:
                yield Row(label, texts, 1)
            yield from self._effect_rows(f"{prefix}effect {number}", spans)

    def _curve(self, heading: str, curves: Curves) -> Iterator[Row]:
        yield Row(heading, _cells(curves, lambda c: _SHORT.get(c.verdict, c.verdict)), rule=True)
        if any(provisos := _cells(curves, lambda curve: curve.short_proviso)):
            yield Row("", provisos, 1)
        if any(inclusions := _cells(curves, _inclusion)):
            yield Row("probability", inclusions, 1)
        yield Row("p-value", _cells(curves, lambda c: numbers.pvalue(c.pvalue)), 1)
        yield from self._windows("sure ", [curve.sure if curve else [] for curve in curves])
        findings = [{span.text: span for span in c.findings} if c else {} for c in curves]
        for text in dict.fromkeys(text for found in findings for text in found):
            yield from self._effect_rows(text, [found.get(text) for found in findings])
        if any(guesses := _cells(curves, _guess_status)) and any(inclusions):
            yield Row("best single guess", guesses, 1)
        guessed = [curve.guess or [] if curve else [] for curve in curves]
        yield from self._windows("", [[lobe for lobes in g for lobe in lobes] for g in guessed])

    def _curves(self) -> Iterator[Row]:
        tables = [{curve.heading: curve for curve in fit.curves} for fit in self.fits]
        for heading in dict.fromkeys(heading for table in tables for heading in table):
            yield from self._curve(heading, [table.get(heading) for table in tables])

    def _groups(self) -> Iterator[Row]:
        suffixes = {"absorbed": " effects", "random": " random effects", "folded": ""}
        tables = [
            {(frozenset(g.heading.split(":")), g.kind): g for g in fit.groups} for fit in self.fits
        ]
        for key in dict.fromkeys(key for table in tables for key in table):
            group = next(table[key] for table in tables if key in table)
            label = group.heading + suffixes[group.kind]
            yield Row(label, ["yes" if key in table else "no" for table in tables])

    def table(
        self, header: Sequence[Row], facts: Mapping[str, Callable[[FitSummary], str]]
    ) -> Table:
        """Return the terms, and under a rule the effects by level and these facts."""
        foot = list(self._groups())
        foot += [Row(label, list(map(fact, self.fits))) for label, fact in facts.items()]
        rows = [*self._scalars(), *self._smooths(), *self._curves()]
        rows += [replace(foot[0], rule=True), *foot[1:]]
        return Table(header, [replace(rows[0], rule=False), *rows[1:]])

    def legend(self, more_curves: Sequence[CurveSummary] = ()) -> list[str]:
        """Return the lines that say how to read the table."""
        line = "Standard errors in parentheses."
        if self.alpha is not None:
            line = f"{line[:-1]}, {numbers.percent(1 - self.alpha)} intervals in brackets."
        if self.stars:
            line += f" {numbers.STAR_NOTE}"
        curves = [*(curve for fit in self.fits for curve in fit.curves), *more_curves]
        return [line, *how_to_read(curves, self.alpha or 0.05, self.alpha is not None)]


def _notes_by_column(fits: Fits, headings: Sequence[str], prefix: str) -> list[str]:
    """Write each note once, and say to which columns it applies unless that is all."""
    columns = defaultdict(list)
    for heading, fit in zip(headings, fits, strict=True):
        for note in fit.level_notes:
            columns[note].append(heading)
    return [
        note if len(own) == len(fits) else f"{prefix}{', '.join(own)}: {note}"
        for note, own in columns.items()
    ]


def summarise_levels(fits: Fits, spread: Sequence[CurveSummary], alpha: float) -> Summary:
    """Return one model's fits at several levels, and the curves' effects on their spread."""
    first, body = fits[0], _Body(fits, alpha, False, None)
    facts = [
        ("Dep. Variable", first.response),
        ("Method", first.method),
        ("Covariance Type", first.covariance_label),
        ("No. Observations", str(first.nobs)),
        ("Dropped (missing)", str(first.dropped)),
        ("Converged", "yes" if all(fit.converged for fit in fits) else "NO"),
    ]
    levels = [f"{fit.q:g}" for fit in fits]
    statistics: dict[str, Callable[[FitSummary], str]] = {
        "Bandwidth": lambda fit: f"{fit.bandwidth:.4g}",
        "Pseudo R-squared": lambda fit: f"{fit.prsquared:.3f}",
        "Share below fit": lambda fit: f"{fit.share_below:.3f}",
    }
    tables = [body.table([Row("Quantile", levels)], statistics)]
    if spread:
        title = f"Spread, q = {levels[-1]} less q = {levels[0]}"
        tables.append(curve_table(spread, limit_headings(alpha), title))
    notes = [*_notes_by_column(fits, levels, "At q = "), *first.model_notes, *body.legend(spread)]
    return Summary(TITLE, facts, tables, notes)


class Comparison(Summary):
    """A regression table. It shows and exports as a summary does."""

    def to_frame(self) -> pd.DataFrame:
        """Return the table's text, with a column for each model.

        Returns
        -------
        pandas.DataFrame
            Text, with a row for each line of the table.

        Examples
        --------
        >>> import closefqr as cq
        >>> model = cq.fqr("yield ~ irrig", cq.datasets.make_crop_yield())
        >>> cq.compare(model.fit([0.1, 0.9])).to_frame().loc["Quantile"].tolist()
        ['0.1', '0.9']
        """
        (table,), labels, owner = self._tables, [], ""
        for row in table.rows:
            owner = owner if row.indent else row.label
            labels.append(f"{owner} {row.label}" if row.indent and row.label else row.label)
        return pd.DataFrame(
            [list(row.cells) for row in table.rows], labels, list(table.header[0].cells)
        )


def tabulate(fits: Fits, names: Sequence[str], stars: bool, digits: int | None) -> Comparison:
    """Return a regression table with a column for each fit."""
    body = _Body(fits, None, stars, digits)
    table = body.table(
        [Row("", names), Row("", [fit.response for fit in fits])],
        {
            "Quantile": lambda fit: f"{fit.q:g}",
            "N": lambda fit: str(fit.nobs),
            "Pseudo R-squared": lambda fit: f"{fit.prsquared:.3f}",
            "Method": lambda fit: fit.method,
            "Covariance": lambda fit: fit.covariance_label,
        },
    )
    return Comparison("", [], [table], [*body.legend(), *_notes_by_column(fits, names, "")])
