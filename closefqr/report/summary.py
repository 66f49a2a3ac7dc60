"""The summary of one fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
DOUBTFUL_DROP = 0.01
#: A stretch of one sign gets its own line if it has this share of its window's area.
MAIN_LOBE = 0.15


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


def _window_effect(curve: CoefficientCurve, window: Array, alpha: float) -> tuple[str, pd.Series]:
    start, end = curve._spec.axis.show(window)
    return curve._spec.describe(window), curve.effect(start, end, alpha)


def window_effects(curve: CoefficientCurve, alpha: float) -> list[tuple[str, pd.Series]]:
    """Return each active window as text, with its effect."""
    return [_window_effect(curve, window, alpha) for window in curve._windows()]


def notes_on(fit: FunctionalQuantRegResults) -> Iterator[str]:
    """Yield what a reader must know about a fit's data and its reliability."""
    ledger, record = fit.model._ledger, fit._record
    if not fit.converged:
        yield f"The fit at q={fit.q:g} did not converge; do not rely on it."
    yield from record.doubts
    yield from ledger.notes
    labels = [term.label for term in fit.model._spec.layout.coefficients]
    for family, pvalue in record.families:
        *others, last = (labels[which] for which in family)
        test = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f} at q={fit.q:g}"
        yield (
            f"{', '.join(others)} and {last} nearly repeat each other. Each can stand in for "
            f"another, which weakens their separate tests and effects. Tested together, {test}."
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


def _lobes(curve: CoefficientCurve, window: Array) -> list[Array]:
    """Return a window's main stretches of one sign, if they would cancel in its effect."""
    t = np.linspace(window[0], window[1], 2001)
    values = curve._values(np.clip(curve._spec.to_unit(t), 0.0, 1.0))
    runs = sorted([*windows(values > 0), *windows(values < 0)])
    main = [
        run for run in runs if abs(values[slice(*run)].sum()) > MAIN_LOBE * np.abs(values).sum()
    ]
    if len({np.sign(values[first]) for first, _ in main}) < 2:
        return []
    return [t[[max(first - 1, 0), min(last, len(t) - 1)]] for first, last in main]


def _curve_table(fit: FunctionalQuantRegResults, alpha: float, limits: Sequence[str]) -> Table:
    rows = []
    for name, curve in fit.curves.items():
        status = "kept" if curve.support else "dropped"
        rows.append(Row(f"f({name}): {status}", [f"{curve.edf:.1f}", numbers.pvalue(curve.pvalue)]))
        for window in curve._windows():
            lobes = [("of which ", lobe) for lobe in _lobes(curve, window)]
            for prefix, span in [("", window), *lobes]:
                label, effect = _window_effect(curve, span, alpha)
                cells = ["", "", *numbers.matched(effect.tolist(), effect["se"])]
                rows.append(Row(f"{prefix}{label}", cells, True))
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
