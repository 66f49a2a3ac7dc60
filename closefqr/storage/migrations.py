"""Steps that rewrite an older file's document as the next version's. They see only JSON.

What takes arithmetic on the arrays is in `completion`.
"""

from __future__ import annotations

from collections.abc import Callable
from math import isfinite
from typing import Any

Json = dict[str, Any]

#: Version 1's keys for a fit's uncertainty, with version 2's.
_UNCERTAINTY_KEYS = {
    "reference": "reference",
    "drift": "rougher_shift",
    "full": "reference_covariance",
    "selected": "selected_covariance",
    "scalar_covariance": "scalar_covariance",
    "families": "families",
    "df": "df",
}


def _covariance_label(name: str, draws: int | None, df: float) -> str:
    sizes = [] if draws is None else [f"{draws} draws"]
    if isfinite(df):
        sizes.append(f"{df + 1:.0f} groups")
    return f"{name} ({', '.join(sizes)})" if sizes else name


def _split_record(record: Json) -> Json:
    """Version 1 held a fit's estimates, covariance and uncertainty in one record."""
    uncertainty = {new: record.pop(old) for old, new in _UNCERTAINTY_KEYS.items()}
    curves = [curve["CurveRecord"] for curve in record.pop("curves")["tuple"]]
    uncertainty["pvalues"] = {"tuple": [curve.pop("pvalue") for curve in curves]}
    record["terms"] = {"tuple": [{"Tuning": curve} for curve in curves]}
    name = record.pop("cov_type")
    label = _covariance_label(name, record.pop("n_boot"), uncertainty["df"])
    return {
        "record": {"Fit": record},
        "covariance": {"Covariance": {"name": name, "label": label}},
        "uncertainty": {"Uncertainty": uncertainty},
    }


def _from_version_1(contents: Json) -> Json:
    parts = contents["Contents"]
    records = parts.pop("records")["tuple"]
    parts["fits"] = {"tuple": [{"Analysis": _split_record(r["Record"])} for r in records]}
    parts["account"] = parts.pop("ledger")
    return contents


#: What version 2's note on undeclared dependence said of each check that fired.
_SIGNS_OF_DEPENDENCE = {
    "serial correlation": "from one row to the next",
    "undeclared clusters": "between rows whose curves nearly repeat each other",
}


def _move_checks(analysis: Json) -> None:
    """Version 2 held, among its covariances, only the checks that had fired."""
    uncertainty = analysis["uncertainty"]["Uncertainty"]
    if "notes" not in uncertainty:  # version 1 made no checks
        return
    notes = " ".join(uncertainty.pop("notes")["tuple"])
    checks: list[Json] = [
        {"name": name, "flagged": True}
        for name, words in _SIGNS_OF_DEPENDENCE.items()
        if words in notes
    ]
    for split in uncertainty.pop("splits")["tuple"]:
        pvalue = split["ClusterSplit"]["pvalue"]
        checks.append(
            {"name": "between against within", "flagged": True, "pvalue": pvalue, "split": split}
        )
    analysis["checks"] = {"tuple": [{"Check": check} for check in checks]}


def _from_version_2(contents: Json) -> Json:
    parts = contents["Contents"]
    for entry in filter(None, [*parts["fits"]["tuple"], parts.get("spread")]):
        analysis = entry["Analysis"]
        _move_checks(analysis)
        label = analysis["covariance"]["Covariance"]["label"]
        analysis["uncertainty"]["Uncertainty"]["known_support"] = "paper" in label
        if analysis["record"]["Fit"]["method"] == "average" and analysis.get("average"):
            analysis["average"]["Average"]["mean_is_spline"] = True
    return contents


def _from_version_3(contents: Json) -> Json:
    """Version 4 only added keys, whose defaults mean what version 3 meant."""
    return contents


#: The step that leads on from each older version.
STEPS: dict[int, Callable[[Json], Json]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
