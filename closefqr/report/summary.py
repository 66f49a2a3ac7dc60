"""The summary of one fit, and the table of a test of equal slopes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isnan

import pandas as pd

from . import numbers
from .bundle import CurveSummary, FitSummary, Span
from .legends import how_to_read
from .tables import Row, Summary, Table

TITLE = "Functional Quantile Regression Results"
_GROUP_NOTES = {"absorbed": "absorbed", "random": "random", "folded": "not shown"}


def _scalar_table(fit: FitSummary, limits: Sequence[str]) -> Table:
    letter, rows = "t" if fit.uses_t else "z", []
    for label, term in fit.scalars.iterrows():
        coef, se, *ends = numbers.matched(
            term[["estimate", "se", "lower", "upper"]].tolist(), term["se"]
        )
        test = numbers.statistic(term["statistic"]), numbers.pvalue(term["pvalue"])
        rows.append(Row(str(label), [coef, se, *test, *ends]))
    rows += [Row(f"{g.heading}: {g.size}, {_GROUP_NOTES[g.kind]}") for g in fit.groups]
    return Table([Row("", ["coef", "std err", letter, f"P>|{letter}|", *limits])], rows)


def _smooth_table(fit: FitSummary) -> Table:
    rows = [Row(s.heading, [f"{s.edf:.1f}", numbers.pvalue(s.pvalue)]) for s in fit.smooths]
    return Table([Row("Smooth", ["edf", "p-value"])], rows)


def _span_row(span: Span, prefix: str = "", depth: int = 1) -> Row:
    return Row(prefix + span.text, numbers.matched(span.effect, span.effect.se), depth)


def _curve_rows(curve: CurveSummary, first: bool) -> Iterator[Row]:
    verdict = f"{curve.verdict}, {curve.proviso}" if curve.proviso else curve.verdict
    yield Row(f"{curve.heading}: {verdict}", rule=not first)
    evidence = f"p-value {numbers.pvalue(curve.pvalue)}"
    if curve.inclusion is not None:
        evidence = f"probability of an effect {numbers.probability(curve.inclusion)}, {evidence}"
    yield Row(evidence, indent=1)
    for span in curve.sure:
        yield _span_row(span, "sure: ")
    for span in curve.findings:
        yield _span_row(span)
    if curve.guess is not None:
        size = f", edf {curve.edf:.1f}:" if curve.guess else ": no window"
        yield Row(curve.guess_heading + size, indent=1)
        for lobes in curve.guess:
            yield from (_span_row(lobe, depth=2) for lobe in lobes)


def curve_table(curves: Sequence[CurveSummary], limits: Sequence[str], title: str) -> Table:
    """Return each curve's verdict, with its windows under it."""
    rows = [row for i, curve in enumerate(curves) for row in _curve_rows(curve, i == 0)]
    return Table([Row(title, ["effect", "std err", *limits])], rows)


def limit_headings(alpha: float) -> tuple[str, str]:
    """Return the headings of an interval's two columns."""
    return f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"


def summarise(fit: FitSummary, alpha: float) -> Summary:
    """Return the header, the tables of scalars, smooths and curves, and any notes."""
    facts = [
        ("Dep. Variable", fit.response),
        ("Quantile", f"{fit.q:g}"),
        ("Method", fit.method),
        ("Covariance Type", fit.covariance_label),
        ("Converged", "yes" if fit.converged else "NO"),
        ("No. Observations", str(fit.nobs)),
        ("Dropped (missing)", str(fit.dropped)),
        ("Bandwidth", f"{fit.bandwidth:.4g}"),
        ("Pseudo R-squared", f"{fit.prsquared:.3f}"),
        ("Share below fit", f"{fit.share_below:.3f}"),
    ]
    limits = limit_headings(alpha)
    tables = [
        _scalar_table(fit, limits),
        _smooth_table(fit),
        curve_table(fit.curves, limits, "Curves and their windows"),
    ]
    notes = [*fit.level_notes, *fit.model_notes, *how_to_read(fit.curves, alpha, True)]
    return Summary(TITLE, facts, [table for table in tables if table.rows], notes)


def summarise_slopes(table: pd.DataFrame, levels: Sequence[float]) -> Summary:
    """Return the tests of equal slopes."""
    clustered, rows = not (table["df_denom"] == float("inf")).all(), []
    for i, (term, statistic, num, denom, p) in enumerate(table.itertuples()):
        df = f"{num}, {denom:.0f}" if clustered else str(num)
        cells = ["n/a"] * 3 if isnan(p) else [numbers.statistic(statistic), df, numbers.pvalue(p)]
        rows.append(Row(term, cells, rule=i == len(table) - 1))
    header = Row("", ["F" if clustered else "chi2", "df", "p-value"])
    notes = [f"The hypothesis: the same effect at q = {', '.join(f'{q:g}' for q in levels)}."]
    if clustered:
        notes.append("Where clusters are few for a test, it uses the linear trend in q alone.")
    if table["pvalue"].isna().any():
        notes.append("n/a: too few clusters for this test.")
    return Summary("Test of Equal Slopes", [], [Table([header], rows)], notes)
