"""The summary of one fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isfinite, isnan
from typing import TYPE_CHECKING

import pandas as pd

from .._messages import count
from . import numbers
from .tables import Row, Summary, Table

if TYPE_CHECKING:
    from ..results.curve import CoefficientCurve
    from ..results.single import FunctionalQuantRegResults

TITLE = "Functional Quantile Regression Results"
#: A curve that is dropped with a p-value below this gets a note.
DOUBTFUL_DROP = 0.01


def method_of(fit: FunctionalQuantRegResults) -> str:
    """Name the method, and the tuning if it is not the default."""
    return {"close": "CLoSE", "sql": "SQL"}[fit.method] + " (BIC)" * (fit._record.select == "bic")


def covariance_of(fit: FunctionalQuantRegResults) -> str:
    """Name the covariance, with its number of clusters or draws."""
    record = fit._record
    sizes = [f"{record.n_boot} draws"] * (record.n_boot is not None)
    if isfinite(record.df):
        sizes.append(f"{record.df + 1:.0f} groups")
    return f"{record.cov_type} ({', '.join(sizes)})" if sizes else record.cov_type


def window_effects(curve: CoefficientCurve, alpha: float) -> Iterator[tuple[str, pd.Series]]:
    """Yield each active window as text, with its effect."""
    for window, ends in zip(curve._windows(), curve.support, strict=True):
        yield curve._spec.describe(window), curve.effect(*ends, alpha)


def notes_on(fit: FunctionalQuantRegResults) -> Iterator[str]:
    """Yield what a reader must know about a fit's data and its reliability."""
    ledger, record = fit.model._ledger, fit._record
    if not fit.converged:
        yield f"The fit at q={fit.q:g} did not converge; do not rely on it."
    yield from record.doubts
    yield from ledger.notes
    labels = [term.label for term in fit.model._spec.layout.coefficients]
    for i, j in record.overlapping:
        if record.method == "close" and any(record.curves[k].support.any() for k in (i, j)):
            yield (
                f"The curves {labels[i]} and {labels[j]} nearly repeat each other, so either "
                "can stand in for the other. Their summed effect is better determined."
            )
    for name, curve in fit.curves.items():
        if not curve.support and curve.pvalue < DOUBTFUL_DROP:
            yield (
                f"f({name}) was dropped to keep the model sparse, but its p-value is small: "
                "do not conclude that it has no effect."
            )
    if ledger.filled:
        yield f"Interpolation filled {count(ledger.filled, 'missing value')} in curves."
    if ledger.weighted:
        zero = f"; {count(ledger.zero_weight, 'row')} had weight 0" * bool(ledger.zero_weight)
        yield f"Observations are weighted{zero}."


def _scalar_table(fit: FunctionalQuantRegResults, alpha: float, limits: Sequence[str]) -> Table:
    z, rows = "t" if isfinite(fit._record.df) else "z", []
    for label, term in fit.tidy(alpha).iterrows():
        coef, se, *ends = numbers.matched(
            term[["estimate", "se", "lower", "upper"]].tolist(), term["se"]
        )
        test = numbers.statistic(term["statistic"]), numbers.pvalue(term["pvalue"])
        rows.append(Row(str(label), [coef, se, *test, *ends]))
    return Table([Row("", ["coef", "std err", z, f"P>|{z}|", *limits])], rows)


def _curve_table(fit: FunctionalQuantRegResults, alpha: float, limits: Sequence[str]) -> Table:
    rows = []
    for name, curve in fit.curves.items():
        status = "kept" if curve.support else "dropped"
        rows.append(Row(f"f({name}): {status}", [f"{curve.edf:.1f}", numbers.pvalue(curve.pvalue)]))
        for window, effect in window_effects(curve, alpha):
            rows.append(
                Row(window, ["", "", *numbers.matched(effect.tolist(), effect["se"])], True)
            )
    return Table([Row("Curve, windows", ["edf", "p-value", "effect", "std err", *limits])], rows)


def summarise(fit: FunctionalQuantRegResults, alpha: float) -> Summary:
    """Return the header, the scalar table, the curve table and any notes."""
    fit.conf_int(alpha)  # refuses a bad alpha before it is formatted
    facts = [
        ("Dep. Variable", fit.model.endog_names),
        ("Quantile", f"{fit.q:g}"),
        ("Method", method_of(fit)),
        ("Covariance Type", covariance_of(fit)),
        ("Converged", "yes" if fit.converged else "NO"),
        ("No. Observations", str(fit.nobs)),
        ("Dropped (missing)", str(fit.model._ledger.dropped)),
        ("Bandwidth", f"{fit.bandwidth:.4g}"),
        ("Pseudo R-squared", f"{fit.prsquared:.3f}"),
        ("Share below fit", f"{fit._record.share_below:.3f}"),
    ]
    limits = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    tables = [_scalar_table(fit, alpha, limits), _curve_table(fit, alpha, limits)]
    return Summary(TITLE, facts, [table for table in tables if table.rows], list(notes_on(fit)))


def summarise_slopes(table: pd.DataFrame, levels: Sequence[float]) -> Summary:
    """Return the tests of equal slopes."""
    clustered, rows = not (table["df_denom"] == float("inf")).all(), []
    for i, (term, statistic, num, denom, p) in enumerate(table.itertuples()):
        df = f"{num}, {denom:.0f}" if clustered else str(num)
        cells = ["n/a"] * 3 if isnan(p) else [numbers.statistic(statistic), df, numbers.pvalue(p)]
        rows.append(Row(term, cells, rule=i == len(table) - 1))
    header = Row("", ["F" if clustered else "chi2", "df", "p-value"])
    notes = [f"The hypothesis: the same effect at q = {', '.join(f'{q:g}' for q in levels)}."]
    notes += ["n/a: too few clusters for this test."] * bool(table["pvalue"].isna().any())
    return Summary("Test of Equal Slopes", [], [Table([header], rows)], notes)
