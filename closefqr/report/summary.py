"""The summary of one fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isfinite, isnan
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._messages import count
from ..core.arrays import Array
from ..core.basis import windows
from . import numbers
from .tables import Row, Summary, Table

if TYPE_CHECKING:
    from ..results.curve import CoefficientCurve
    from ..results.single import FunctionalQuantRegResults

TITLE = "Functional Quantile Regression Results"
#: A curve that is dropped with a p-value below this gets a note.
DOUBTFUL_DROP = 0.05
#: A stretch of one sign gets its own line if it has this share of its window's area.
MAIN_PART = 0.15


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


def _parts(curve: CoefficientCurve, window: Array) -> list[Array]:
    """Cut a window where its main stretches change sign, since they cancel in its effect."""
    t = np.linspace(window[0], window[1], 2001)
    values = curve._values(np.clip(curve._spec.to_unit(t), 0.0, 1.0))
    runs, area = sorted([*windows(values > 0), *windows(values < 0)]), np.abs(values).sum()
    main = [first for first, last in runs if abs(values[first:last].sum()) > MAIN_PART * area]
    cuts = [t[b] for a, b in pairwise(main) if values[a] * values[b] < 0]
    return [np.array(ends) for ends in pairwise([t[0], *cuts, t[-1]])] if cuts else []


def window_effects(curve: CoefficientCurve, alpha: float) -> list[list[tuple[str, pd.Series]]]:
    """Return each active window as text with its effect, followed by the same for its parts."""

    def described(span: Array) -> tuple[str, pd.Series]:
        start, end = curve._spec.axis.show(span)
        return curve._spec.describe(span), curve.effect(start, end, alpha)

    return [list(map(described, [window, *_parts(curve, window)])) for window in curve._windows()]


def notes_on(fits: Sequence[FunctionalQuantRegResults]) -> Iterator[str]:
    """Yield what a reader must know about one model's data and the reliability of its fits."""
    ledger, records = fits[0].model._ledger, [fit._record for fit in fits]
    for fit in fits:
        if not fit.converged:
            yield f"The fit at q={fit.q:g} did not converge; do not rely on it."
    yield from dict.fromkeys(doubt for record in records for doubt in record.doubts)
    yield from ledger.notes
    labels = [term.label for term in fits[0].model._spec.layout.coefficients]
    for tests in zip(*(record.families for record in records), strict=True):
        *others, last = (labels[which] for which in tests[0][0])
        pvalues = [pvalue for _, pvalue in tests]
        test = "< 0.001" if max(pvalues) < 0.001 else f"= {', '.join(map(numbers.pvalue, pvalues))}"
        yield (
            f"{', '.join(others)} and {last} nearly repeat each other. Each can stand in for "
            f"another, which weakens their separate tests and effects. Tested together, p {test}."
        )
    for name in fits[0].curves:
        curves = [fit.curves[name] for fit in fits]
        if any(not curve.support and curve.pvalue < DOUBTFUL_DROP for curve in curves):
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
        for spans in window_effects(curve, alpha):
            for i, (label, effect) in enumerate(spans):
                cells = ["", "", *numbers.matched(effect.tolist(), effect["se"])]
                rows.append(Row(f"of which {label}" if i else label, cells, True))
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
    return Summary(TITLE, facts, [table for table in tables if table.rows], list(notes_on([fit])))


def summarise_slopes(table: pd.DataFrame, levels: Sequence[float]) -> Summary:
    """Return the tests of equal slopes."""
    clustered, rows = not (table["df_denom"] == float("inf")).all(), []
    for i, (term, statistic, num, denom, p) in enumerate(table.itertuples()):
        df = f"{num}, {denom:.0f}" if clustered else str(num)
        cells = ["n/a"] * 3 if isnan(p) else [numbers.statistic(statistic), df, numbers.pvalue(p)]
        rows.append(Row(term, cells, rule=i == len(table) - 1))
    header = Row("", ["F" if clustered else "chi2", "df", "p-value"])
    notes = [f"The hypothesis: the same effect at q = {', '.join(f'{q:g}' for q in levels)}."]
    notes += ["Where clusters are few for a test, it uses the linear trend in q alone."] * clustered
    notes += ["n/a: too few clusters for this test."] * bool(table["pvalue"].isna().any())
    return Summary("Test of Equal Slopes", [], [Table([header], rows)], notes)
