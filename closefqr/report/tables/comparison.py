"""Several fits side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import pandas as pd

from closefqr._messages import show_q
from closefqr.report.selection import parts_of, term_of
from closefqr.report.tables import numbers
from closefqr.report.tables.bundle import CurveSummary, Effect, FitSummary, Span
from closefqr.report.tables.document import Summary
from closefqr.report.tables.grid import Row, TextTable
from closefqr.report.tables.summary import (
    SIGNS,
    TITLE,
    correlation_facts,
    curve_table,
    how_to_read,
    method_of,
    mixing_facts,
)

Fits = Sequence[FitSummary]
Item = TypeVar("Item")

#: A window of more characters than this, as one of dates, is written on two rows.
LONG_WINDOW = 18
#: A regression table may be this wide as text before its columns are split.
WIDEST = 140

_EFFECTS = {"absorbed": " effects", "random": " random effects", "collapsed": ""}


class Heading(NamedTuple):
    """The name of a column's result, which several columns may share, and that of the column."""

    result: str
    column: str


@dataclass(frozen=True)
class Style:
    """What stands beside and under each estimate, and whether windows have their effects."""

    alpha: float
    stars: bool
    errors: bool
    intervals: bool
    digits: int | None = None
    window_effects: bool = False


def _aligned(
    columns: Iterable[Iterable[tuple[str, Item]]],
) -> Iterator[tuple[str, list[Item | None]]]:
    """Yield each label with its item in each column. An interaction's order does not matter."""
    tables, labels = list[dict[frozenset[str], Item]](), dict[frozenset[str], str]()
    for column in columns:
        tables.append({})
        for label, item in column:
            key = frozenset(parts_of(label))
            tables[-1][key] = item
            labels.setdefault(key, label)
    for key, label in labels.items():
        yield label, [table.get(key) for table in tables]


def _values(items: Iterable[object], name: str) -> list[float | None]:
    return [None if item is None else getattr(item, name) for item in items]


def _number_row(
    label: str, values: Iterable[float | None], write: Callable[[float], str]
) -> list[Row]:
    """Return a row of one number a column, or no row if no column has it."""
    cells = ["" if value is None else write(value) for value in values]
    return [Row(label, cells, 1)] if any(cells) else []


def _shows_term(fit: FitSummary, term: str) -> bool:
    return any(term_of(str(label)) == term for label in fit.scalars.index)


class _Body:
    """Writes the rows of terms."""

    def __init__(self, fits: Fits, style: Style) -> None:
        self.fits, self.style = fits, style

    def _lines(self, effect: Effect, is_zero: bool, se: float) -> list[str]:
        estimate, error, lower, upper = numbers.of_effect(effect, is_zero, se, self.style.digits)
        lines = [estimate + numbers.stars(effect.pvalue) if self.style.stars else estimate]
        lines += [f"({error})"] if self.style.errors else []
        return [*lines, f"[{lower}, {upper}]"] if self.style.intervals else lines

    def _rows(
        self, label: str, effects: Sequence[Effect | None], indent: int, zeros: Sequence[bool] = ()
    ) -> Iterator[Row]:
        se = min((e.se for e in effects if e is not None and e.se > 0), default=0.0)
        columns = [
            [] if effect is None else self._lines(effect, bool(is_zero), se)
            for effect, is_zero in zip_longest(effects, zeros)
        ]
        for i, cells in enumerate(zip_longest(*columns, fillvalue="")):
            yield Row("" if i else label, cells, indent)

    def _scalars(self) -> Iterator[Row]:
        columns = (
            [(str(label), Effect(*term)) for label, term in fit.scalars.iterrows()]
            for fit in self.fits
        )
        for label, effects in _aligned(columns):
            yield from self._rows(label, effects, 0)

    def _smooths(self) -> Iterator[Row]:
        for heading, smooths in _aligned(
            [(s.heading, s) for s in fit.smooths] for fit in self.fits
        ):
            yield Row(heading, rule=True)
            yield from _number_row("edf", _values(smooths, "edf"), "{:.1f}".format)
            yield from _number_row("p-value", _values(smooths, "pvalue"), numbers.pvalue)

    def _window(self, label: str, spans: Sequence[Span | None]) -> Iterator[Row]:
        texts = [span.text if span else "" for span in spans]
        if max(map(len, texts)) > LONG_WINDOW:
            starts, _, ends = zip(*(text.partition(" to ") for text in texts), strict=True)
            yield from (Row(f"{label} from", starts, 1), Row(f"{label} to", ends, 1))
        else:
            yield Row(label, texts, 1)
        if self.style.window_effects:
            yield from self._rows("effect", [span.effect if span else None for span in spans], 2)

    def _curve(self, heading: str, curves: Sequence[CurveSummary | None]) -> Iterator[Row]:
        yield Row(heading, rule=True)
        totals = [curve.total if curve else None for curve in curves]
        yield from self._rows("total", totals, 1, [bool(c and c.is_zero) for c in curves])
        windows = zip_longest(*(curve.windows if curve else [] for curve in curves))
        for number, spans in enumerate(windows, 1):
            yield from self._window(f"window {number}", spans)
        yield from _number_row("p-value", _values(curves, "pvalue"), numbers.pvalue)
        yield from _number_row("probability", _values(curves, "inclusion"), numbers.probability)

    def _curves(self) -> Iterator[Row]:
        for heading, curves in _aligned([(c.heading, c) for c in fit.curves] for fit in self.fits):
            yield from self._curve(heading, curves)
        tests = ([(" and ".join(h), p) for h, p in fit.collinear] for fit in self.fits)
        for heading, pvalues in _aligned(tests):
            if rows := _number_row("joint p-value", pvalues, numbers.pvalue):
                yield from (Row(heading, rule=True), *rows)

    def _surfaces(self) -> Iterator[Row]:
        for heading, surfaces in _aligned(
            [(s.heading, s) for s in fit.surfaces] for fit in self.fits
        ):
            yield Row(heading, rule=True)
            yield from _number_row(
                "probability", _values(surfaces, "inclusion"), numbers.probability
            )
            yield from _number_row(
                "nonlinearity", _values(surfaces, "nonlinearity"), numbers.probability
            )
            yield from _number_row("reference", _values(surfaces, "ref"), "{:.4g}".format)
            for number, regions in enumerate(
                zip_longest(*(s.regions if s else [] for s in surfaces)), 1
            ):
                yield Row(f"region {number}", [own.window if own else "" for own in regions], 1)
                yield Row("exposure", [own.exposures if own else "" for own in regions], 2)
                yield Row("sign", [SIGNS[own.sign] if own else "" for own in regions], 2)

    def _groups(self) -> Iterator[Row]:
        for kind, suffix in _EFFECTS.items():
            columns = ([(g.heading, g) for g in fit.groups if g.kind == kind] for fit in self.fits)
            for heading, groups in _aligned(columns):
                # Another column may show the same factor's few coefficients one by one.
                has_it = [
                    group is not None or (kind == "collapsed" and _shows_term(fit, heading))
                    for group, fit in zip(groups, self.fits, strict=True)
                ]
                yield Row(heading + suffix, ["yes" if has else "no" for has in has_it])

    def table(
        self, header: Sequence[Row], facts: Mapping[str, Callable[[FitSummary], str]]
    ) -> TextTable:
        """Return the terms, and under a rule the effects by level and these facts."""
        foot = list(self._groups())
        foot += [Row(label, list(map(fact, self.fits))) for label, fact in facts.items()]
        rows = [*self._scalars(), *self._smooths(), *self._curves(), *self._surfaces()]
        rows += [replace(foot[0], rule=True), *foot[1:]]
        return TextTable(header, [replace(rows[0], rule=False), *rows[1:]], centred=True)

    def legend(self) -> str:
        """Return the sentence that says what stands under and beside the estimates."""
        kinds, parts = {fit.draws is not None for fit in self.fits}, []
        errors = {False: "standard errors", True: "standard deviations"}
        intervals = {False: "confidence", True: "credible"}
        if self.style.errors:
            parts.append(f"{' or '.join(errors[kind] for kind in sorted(kinds))} in parentheses")
        if self.style.intervals:
            names = " or ".join(intervals[kind] for kind in sorted(kinds))
            parts.append(f"{numbers.percent(1 - self.style.alpha)} {names} intervals in brackets")
        line = f"{', '.join(parts).capitalize()}."
        if self.style.stars and True in kinds:
            return (
                f"{line} *, ** and ***: a null effect lies outside the 90%, 95% and 99% interval."
            )
        return f"{line} * p < 0.1, ** p < 0.05, *** p < 0.01." if self.style.stars else line


def _notes_by_column(fits: Fits, headings: Sequence[str], prefix: str) -> list[str]:
    """Write each note once, and say to which columns it applies unless that is all."""
    columns = defaultdict(list)
    for heading, fit in zip(headings, fits, strict=True):
        for note in fit.fit_notes:
            columns[note].append(heading)
    return [
        note if len(own) == len(fits) else f"{prefix}{', '.join(own)}: {note}"
        for note, own in columns.items()
    ]


def summarise_quantiles(fits: Fits, spread: Sequence[CurveSummary], alpha: float) -> Summary:
    """Return one model's fits at several quantiles, and the curves' effects on their spread."""
    first, body = fits[0], _Body(fits, Style(alpha, False, True, True, window_effects=True))
    facts = [
        ("Dep. Variable", first.response),
        ("Method", method_of(first)),
        ("Covariance Type", first.covariance_label),
        ("No. Observations", str(first.nobs)),
        ("Dropped (missing)", str(first.dropped)),
        ("Converged", "yes" if all(fit.converged for fit in fits) else "NO"),
    ]
    quantiles = [show_q(fit.q) for fit in fits]
    statistics: dict[str, Callable[[FitSummary], str]] = {
        "Bandwidth": lambda fit: f"{fit.bandwidth:.4g}",
        "Pseudo R-squared": lambda fit: numbers.share(fit.prsquared),
        "Share below fit": lambda fit: numbers.share(fit.share_below),
    }
    mixing = mixing_facts(fits)
    facts = [*facts[:3], *mixing[:1], *facts[3:], *mixing[1:]]
    tables = [body.table([Row("Quantile", quantiles)], statistics)]
    if spread:
        title = f"Spread, q = {quantiles[-1]} less q = {quantiles[0]}"
        tables.append(curve_table(replace(first, curves=list(spread), collinear=[]), alpha, title))
    notes = [*_notes_by_column(fits, quantiles, "At q = "), *first.model_notes, body.legend()]
    notes += how_to_read(first, alpha)
    return Summary(TITLE, facts, tables, notes, long_facts=correlation_facts(fits))


class Comparison(Summary):
    """A regression table. It shows and exports as a summary does."""

    def __init__(self, table: TextTable, columns: Sequence[str], notes: Sequence[str]) -> None:
        super().__init__("", [], [table], notes, WIDEST)
        self._columns = list(columns)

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
        cells = [list(row.cells) or [""] * table.size for row in table.rows]
        return pd.DataFrame(cells, labels, self._columns)


def _definitions(fits: Fits) -> Iterator[str]:
    """Yield what a reader of a paper needs to know of the rows."""
    curves = [curve for fit in fits for curve in fit.curves]
    if fits[0].ratios:
        yield "Estimates are ratios, exp(coefficient)."
    if any(fit.q == "mean" for fit in fits):
        yield "The mean is fitted by least squares."
    if curves:
        yield "A curve's total is the effect of one more unit throughout."
    if any(curve.pvalue is not None for curve in curves):
        yield "Its p-value tests that it is zero everywhere."
    if any(fit.curves and fit.draws is not None for fit in fits):
        yield "In a Bayesian column, a window's sign is 95% sure at each point."
    if any(fit.surfaces for fit in fits):
        yield "A region bounds where a nonlinear effect's sign, against the reference, is 95% sure."
    uses = set(map(_use_of_correlation, fits))
    if "tuning" in uses:
        yield "A working correlation for tuning chose the windows and smoothing of a pooled fit."
    if "estimate" in uses:
        yield "A working correlation for the estimate weights the rows, as random effects do."
    sized = [fit.covariance_label for fit in fits if fit.covariance_label != fit.covariance]
    if sized:
        yield f"Covariance: {'; '.join(dict.fromkeys(sized))}."


def _name_of_r_squared(fit: FitSummary) -> str:
    return "R-squared" if fit.q == "mean" else "Pseudo R-squared"


def _r_squared(name: str, fit: FitSummary) -> str:
    return numbers.share(fit.prsquared) if _name_of_r_squared(fit) == name else ""


def _use_of_correlation(fit: FitSummary) -> str:
    """Say what the working correlation shaped. A posterior without curves has only been tuned."""
    if fit.correlation is None:
        return "none"
    return "estimate" if fit.draws is not None and (fit.curves or fit.surfaces) else "tuning"


def _correlation_notes(fit: FitSummary) -> list[str]:
    return [] if fit.correlation is None else [f"Working correlation: {fit.correlation}."]


def tabulate(fits: Fits, headings: Sequence[Heading], style: Style) -> Comparison:
    """Return a regression table with a column for each fit."""
    body, (results, columns) = _Body(fits, style), zip(*headings, strict=True)
    header = [Row("", [fit.response for fit in fits], merged=True), Row("", results, merged=True)]
    has_correlation = any(fit.correlation is not None for fit in fits)
    explained = {name: partial(_r_squared, name) for name in map(_name_of_r_squared, fits)}
    table = body.table(
        header,
        {
            "Quantile": lambda fit: show_q(fit.q),
            "N": lambda fit: str(fit.nobs),
            **explained,
            "Method": lambda fit: fit.method,
            "Covariance": lambda fit: fit.covariance,
            **({"Working correlation": _use_of_correlation} if has_correlation else {}),
        },
    )
    noted = [replace(fit, fit_notes=[*_correlation_notes(fit), *fit.fit_notes]) for fit in fits]
    notes = [" ".join([body.legend(), *_definitions(fits)]), *_notes_by_column(noted, columns, "")]
    return Comparison(table, columns, notes)
