"""The summary of one fit, and the table of a test of equal slopes."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan

import pandas as pd

from closefqr._messages import show_q
from closefqr.report.tables import numbers
from closefqr.report.tables.bundle import CurveSummary, Effect, FitSummary
from closefqr.report.tables.document import Summary
from closefqr.report.tables.grid import Row, TextTable

TITLE = "Functional Quantile Regression Results"
TITLE_OF_MEAN = "Functional Mean Regression Results"
SIGNS = {1: "positive", -1: "negative"}
_GROUP_NOTES = {"absorbed": "absorbed", "random": "random", "collapsed": "not shown"}


def _headings(fit: FitSummary, alpha: float, estimate: str) -> list[str]:
    estimate = "ratio" if fit.ratios else estimate
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    if fit.draws is not None:
        return [estimate, "std dev", *limits]
    letter = "t" if fit.uses_t else "z"
    return [estimate, "std err", letter, f"P>|{letter}|", *limits]


def _cells(fit: FitSummary, effect: Effect, scale: float, is_zero: bool = False) -> list[str]:
    """Write an effect to the decimal of the third digit of ``scale``."""
    estimate, se, *limits = numbers.of_effect(effect, is_zero, scale)
    if fit.draws is not None:
        return [estimate, se, *limits]
    test = ["", ""]
    if not is_zero:
        test = [numbers.statistic(effect.statistic), numbers.pvalue(effect.pvalue)]
    return [estimate, se, *test, *limits]


def _scalar_table(fit: FitSummary, alpha: float) -> TextTable:
    terms = fit.scalars.iterrows()
    rows = [Row(str(label), _cells(fit, Effect(*term), term["se"])) for label, term in terms]
    rows += [Row(f"{g.heading}: {g.size}, {_GROUP_NOTES[g.kind]}") for g in fit.groups]
    return TextTable(
        [Row("", _headings(fit, alpha, "coef" if fit.draws is None else "mean"))], rows
    )


def _smooth_table(fit: FitSummary) -> TextTable:
    rows = [
        Row(s.heading, [f"{s.edf:.1f}", *([] if s.pvalue is None else [numbers.pvalue(s.pvalue)])])
        for s in fit.smooths
    ]
    return TextTable([Row("Smooths", ["edf", "p-value"] if fit.draws is None else ["edf"])], rows)


def _curve_line(curve: CurveSummary) -> str:
    facts = []
    if curve.inclusion is not None:
        facts.append(f"probability of an effect {numbers.probability(curve.inclusion)}")
    if curve.pvalue is not None:
        facts.append(numbers.stated(curve.pvalue))
    if curve.is_zero:
        facts.append("left out" if curve.given else "not selected")
    elif curve.edf is not None:
        facts.append(f"edf {curve.edf:.1f}")
    elif curve.given:
        facts.append("an effect is assumed")
    if not (curve.windows or curve.is_zero):
        facts.append("no sure window")
    return f"{curve.heading}   {', '.join(facts)}"


def curve_table(fit: FitSummary, alpha: float, title: str) -> TextTable:
    """Return each curve's line, with its total and its windows under it."""
    rows = []
    for curve in fit.curves:
        # A curve's rows share their decimals, so that equal numbers look equal.
        scale = min([curve.total.se, *(10 * span.effect.se for span in curve.windows)])
        rows.append(Row(_curve_line(curve)))
        rows.append(Row("total", _cells(fit, curve.total, scale, curve.is_zero), 1))
        rows += [Row(span.text, _cells(fit, span.effect, scale), 1) for span in curve.windows]
    for headings, pvalue in fit.collinear:
        if pvalue is not None:
            rows.append(
                Row(f"{' and '.join(headings)}   collinear, joint {numbers.stated(pvalue)}")
            )
    return TextTable([Row(title, _headings(fit, alpha, "effect"))], rows)


def _surface_table(fit: FitSummary) -> TextTable:
    rows = []
    for surface in fit.surfaces:
        effect, bend = map(numbers.probability, (surface.inclusion, surface.nonlinearity))
        rows.append(
            Row(f"{surface.heading}   probability of an effect {effect}, of a nonlinear one {bend}")
        )
        for window, exposures, sign in surface.regions:
            rows.append(Row(window, [exposures, f"{surface.ref:.4g}", SIGNS[sign]], 1))
        if not surface.regions:
            rows.append(Row("no sure region", indent=1))
    return TextTable([Row("Surfaces", ["exposure", "against", "sign"])], rows)


def how_to_read(fit: FitSummary, alpha: float) -> list[str]:
    """Return the notes that say what a summary's numbers are."""
    notes = []
    if fit.ratios:
        notes.append("Ratios are exp(coefficient), with errors by the delta method.")
    if fit.surfaces:
        notes.append(
            f"A surface's rows bound the regions where its sign is {numbers.percent(1 - alpha)} "
            "sure. A region need not fill its bounds, so these can overlap. For the regions and "
            "the size of the effects, see plot() and response() in res.surfaces."
        )
    if fit.correlation is not None and fit.draws is not None and (fit.curves or fit.surfaces):
        notes.append(
            "The posterior weights the rows by the working correlation, and CLoSE pools them. If "
            'the two differ, see "Which estimate to report" in the manual.'
        )
    if not fit.curves:
        return notes
    effect = "An effect is that of one more unit throughout its window."
    if fit.draws is None:
        return [*notes, f"{effect} For the probability of each window, see res.posterior()."]
    notes += [
        f"{' and '.join(headings)} are collinear: for their sum, see effect() and windows()."
        for headings, _ in fit.collinear
    ]
    sure = f"A window's sign is {numbers.percent(1 - alpha)} sure at each point."
    return [*notes, f"{effect} {sure} Intervals are equal-tailed credible intervals."]


def method_of(fit: FitSummary) -> str:
    """Return the method as a summary's header names it."""
    return fit.method if fit.draws is None else f"{fit.method}, {fit.draws:,} draws"


def mixing_facts(fits: Sequence[FitSummary]) -> list[tuple[str, str]]:
    """Return the worst R-hat and effective sample size, if the fits were sampled."""
    if not (known := [fit.mixing for fit in fits if fit.mixing]):
        return []
    rhats, sizes = zip(*known, strict=True)
    return [("R-hat", f"{max(rhats):.3f}"), ("Effective sample size", f"{min(sizes):,.0f}")]


def correlation_facts(fits: Sequence[FitSummary]) -> list[tuple[str, str]]:
    """Return the working correlation of each quantile that has one, once if they agree."""
    labels = {fit.q: fit.correlation for fit in fits if fit.correlation is not None}
    if len(set(labels.values())) == 1:
        return [("Working Correlation", next(iter(labels.values())))]
    return [(f"Working Correlation, q = {show_q(q)}", label) for q, label in labels.items()]


def _facts(fit: FitSummary) -> list[tuple[str, str]]:
    """Return the header, whose first half is its left column."""
    left = [("Dep. Variable", fit.response), ("Quantile", show_q(fit.q))]
    left += [("Method", method_of(fit)), ("Covariance Type", fit.covariance_label)]
    right = [("No. Observations", str(fit.nobs)), ("Dropped (missing)", str(fit.dropped))]
    converged = ("Converged", "yes" if fit.converged else "NO")
    if fit.q == "mean":
        left[1] = ("Loss", "squared")
        right += [("R-squared", numbers.share(fit.prsquared)), converged]
    else:
        left.append(converged)
        right.append(("Bandwidth", f"{fit.bandwidth:.4g}"))
        right.append(("Pseudo R-squared", numbers.share(fit.prsquared)))
        right.append(("Share below fit", numbers.share(fit.share_below)))
    mixing = mixing_facts([fit])
    return [*left, *mixing[:1], *right, *mixing[1:]]


def summarise(fit: FitSummary, alpha: float) -> Summary:
    """Return the header, the tables of scalars, smooths and curves, and any notes."""
    tables = [_scalar_table(fit, alpha), _smooth_table(fit), curve_table(fit, alpha, "Curves")]
    notes = [*fit.fit_notes, *fit.model_notes, *how_to_read(fit, alpha)]
    tables.append(_surface_table(fit))
    title = TITLE_OF_MEAN if fit.q == "mean" else TITLE
    shown = [table for table in tables if table.rows]
    return Summary(title, _facts(fit), shown, notes, long_facts=correlation_facts([fit]))


def summarise_slopes(table: pd.DataFrame, quantiles: Sequence[float]) -> Summary:
    """Return the tests of equal slopes."""
    clustered, rows = not (table["df_denom"] == float("inf")).all(), []
    for i, (term, statistic, num, denom, p) in enumerate(table.itertuples()):
        df = f"{num}, {denom:.0f}" if clustered else str(num)
        cells = ["n/a"] * 3 if isnan(p) else [numbers.statistic(statistic), df, numbers.pvalue(p)]
        rows.append(Row(term, cells, rule=i == len(table) - 1))
    header = Row("", ["F" if clustered else "chi2", "df", "p-value"])
    notes = [f"The hypothesis: the same effect at q = {', '.join(f'{q:g}' for q in quantiles)}."]
    if clustered:
        notes.append("Where clusters are few for a test, it uses the linear trend in q alone.")
    if table["pvalue"].isna().any():
        notes.append("n/a: too few clusters for this test.")
    return Summary("Test of Equal Slopes", [], [TextTable([header], rows)], notes)
