"""The data frames of ``tidy`` and ``diagnose``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from closefqr._checks import check_level
from closefqr.errors import ModelFileError, OptionError
from closefqr.inference.diagnostics.checks import Check
from closefqr.report.selection import Patterns, TermFilter
from closefqr.results.display.plots import axis_name
from closefqr.results.display.surfaces import tidy_rows
from closefqr.results.quantities.coefficient import Coefficient
from closefqr.results.quantities.intervals import WITHOUT_TEST, as_ratios, wants_ratios
from closefqr.results.quantities.view import FitView
from closefqr.results.quantities.windows import (
    effects_between,
    reported_ends,
    support_ends,
    with_ends,
)

_WINDOW_COLUMNS = ["start", "end", *WITHOUT_TEST, "pvalue"]
_CHECK_COLUMNS = ["statistic", "pvalue", "flagged"]

#: What to do about each check that fires.
_ADVICE = {
    "serial correlation": "If the rows form a series, use cov_type='hac'; if they are sorted by "
    "group, use cov_type='cluster'. A missing trend or nonlinearity can also cause this.",
    "undeclared clusters": "If rows share a season, a site or a subject, use cov_type='cluster' "
    "with those groups. A missing nonlinearity can also cause this.",
    "between against within": "The effect between clusters differs from that within them, and "
    "either may be confounded. For the effect within, absorb the clusters after '|'.",
}


def selection(
    view: FitView, keep: Patterns, drop: Patterns, labels: Mapping[str, str] | None
) -> TermFilter:
    """Check ``keep``, ``drop`` and ``labels`` against a fit, with nothing worked out."""
    functions = {f"f({curve.title})": name for name, curve in view.curves.items()}
    functions |= {f"f({name})": name for name in view.surfaces}
    functions |= {f"s({name})": name for name in view.smooths}
    groups = [effect.label for effect in view.spec.effects]
    others = [view.spec.response, *map(axis_name, view.spec.curves)]
    scalars = view.spec.scalar_labels
    return TermFilter(scalars, functions, groups, others, keep=keep, drop=drop, labels=labels)


def _support_rows(curve: Coefficient, alpha: float) -> pd.DataFrame:
    ends = support_ends(curve)
    table = with_ends(curve, ends, effects_between([curve], ends, alpha))
    return table.assign(pvalue=curve.pvalue)[_WINDOW_COLUMNS]


def _summary_rows(curve: Coefficient, alpha: float) -> pd.DataFrame:
    ends = reported_ends(curve, alpha)
    table = with_ends(curve, ends, effects_between([curve], ends, alpha))
    more: dict[str, Any] = {"kind": ["total", *["window"] * (len(table) - 1)]}
    if curve.analysis.record.is_bayesian:
        more["inclusion"] = curve.draws.inclusion
    else:
        more |= {"statistic": table["statistic"], "effect_pvalue": table["pvalue"]}
    return table.assign(pvalue=curve.pvalue)[_WINDOW_COLUMNS].assign(**more)


def tidy_table(
    view: FitView, alpha: float, curves: object, chosen: TermFilter, exponentiate: bool
) -> pd.DataFrame:
    """Return a row for each scalar coefficient, or for each effect of each curve."""
    check_level(alpha, "alpha")
    is_all = isinstance(curves, str) and curves == "all"
    if not is_all and not pd.api.types.is_bool(curves):
        raise OptionError(f"curves must be True, False or 'all'; got {curves!r}.")
    if curves:
        rows_of = _summary_rows if is_all else _support_rows
        tables = [
            (chosen.rename(name, f"f({curve.title})", f"f({name})"), rows_of(curve, alpha))
            for name, curve in view.curves.items()
            if chosen.shows_function(f"f({curve.title})")
        ]
        tables += [
            (chosen.rename(name, f"f({name})"), tidy_rows(surface, alpha)[0 if is_all else 1 :])
            for name, surface in view.surfaces.items()
            if chosen.shows_function(f"f({name})")
        ]
        named = [own.set_axis([name] * len(own)) for name, own in tables if len(own)]
        table = pd.concat(named) if named else pd.DataFrame(columns=_WINDOW_COLUMNS, dtype=float)
        table = table.reindex(columns=list(dict.fromkeys([*_WINDOW_COLUMNS, *table])))
    else:
        table = chosen.scalars(view.scalar_table(alpha)).rename(chosen.rename)
    table = table.rename_axis("term")
    return as_ratios(table) if wants_ratios(exponentiate, view.spec.response) else table


def _check_row(check: Check, view: FitView) -> dict[str, Any]:
    row: dict[str, Any] = {name: getattr(check, name) for name in _CHECK_COLUMNS}
    if (split := check.split) is not None:
        curves = [curve for curve in view.curves.values() if curve.which in split.curves]
        spec = curves[0].spec
        row["term"] = " + ".join(curve.name for curve in curves)
        row["start"], row["end"] = spec.axis.show(spec.window_at(split.start, split.end))
        row |= {n: getattr(split, n) for n in ("between", "between_se", "within", "within_se")}
    return row | {"advice": _ADVICE[check.name] if check.flagged else ""}


def diagnosis_table(view: FitView) -> pd.DataFrame:
    """Return a row for each check of the covariance."""
    checks = view.analysis.checks
    if checks is None:
        raise ModelFileError(
            "This model was saved in format version 1, which holds no checks. They need a refit."
        )
    names = pd.Index([check.name for check in checks], name="check")
    rows = [_check_row(check, view) for check in checks]
    return pd.DataFrame(rows, names, None if rows else [*_CHECK_COLUMNS, "advice"])
