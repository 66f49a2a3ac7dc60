"""Intervals at 95% and tests at 5% on dependent rows, and the checks for dependence.

Figures are percentages, with their Monte Carlo standard errors in parentheses. Studies on real
curves read them from the folder that CLOSEFQR_DATA names, by default ../shared/data.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import quad

import closefqr as cq

from .dependent_designs import BETA, DESIGNS
from .planted_designs import CELLS, Cell, plant
from .studies import Study, run_studies

FOLDER = Path(os.environ.get("CLOSEFQR_DATA", "../shared/data"))
SHOCKS = CELLS["soybean season shocks"]
CLUSTERED = {
    "none": replace(SHOCKS, peak=0.0),
    "none, q 0.1": replace(SHOCKS, peak=0.0, q=0.1),
    "faint, peak -0.01": replace(SHOCKS, peak=-0.01),
    "plant, peak -0.02": replace(SHOCKS, peak=-0.02),
    "strong, peak -0.04": SHOCKS,
}
NOTED = [
    "soybean plant",
    "soybean narrow",
    "soybean skewed, q 0.9",
    "soybean two lobes, heavy tails",
    "soybean ramp, weights",
    "lags faint decay",
    "tecator two lobes, q 0.1",
    "dti bump, varying spread, q 0.9",
    "soybean season shocks",
    "dti ramp, clusters",
    "lags absent, AR",
]
#: One design for each covariance beyond one-way clusters.
EACH_KIND = [
    "two-way, 30 by 20",
    "series of 600, AR 0.8",
    "20 units by 40 periods, AR 0.5",
    "600 places",
]


def _simulated(design: str, seed: int, q: Any = 0.5, effect: float = 0.0) -> Any:
    made = DESIGNS[design]()
    model = cq.fqr(made.formula, made.data(seed, effect))
    return model.fit(q, cov_type=made.cov_type, cov_kwds=made.cov_kwds, progress=False)


def _planted(cell: Cell, seed: int, declared: bool = True) -> cq.FunctionalQuantRegResults:
    made = plant(FOLDER, cell, seed)
    model = cq.fqr(made.formula, made.data, curves=made.curves, weights=made.weights)
    return model.fit(**made.options) if declared else model.fit(cell.q)


def errors(design: str, seed: int) -> Iterator[dict]:
    """Each covariance on its kind of dependence, with a curve that has no effect."""
    many, row = _simulated(design, seed, [0.1, 0.5]), {}
    for q, fit in many.items():
        lower, upper = fit.conf_int().loc["z"]
        row[f"z covered, q {q}"] = lower <= 1 <= upper
        row[f"curve test rejects, q {q}"] = fit.curves["x"].pvalue < 0.05
    yield {**row, "equal slopes rejects": many.test_equal_slopes().table["pvalue"]["z"] < 0.05}


def seasons(effect: str, seed: int) -> Iterator[dict]:
    """Effects planted on the soybean curves, with shocks in 19 seasons that are given."""
    fit = _planted(CLUSTERED[effect], seed)
    yield {
        "curve test rejects": fit.curves["x"].pvalue < 0.05,
        "between and within said to disagree": fit.diagnose()["flagged"].any(),
    }


def lags(q: float, seed: int) -> Iterator[dict]:
    """Lagged Chicago temperatures with no effect, AR(1) noise of 0.8 and cov_type='hac'."""
    fit = _planted(replace(CELLS["lags absent, AR"], q=q), seed)
    yield {"curve test rejects": fit.curves["x"].pvalue < 0.05}


def notes(design: str, seed: int) -> Iterator[dict]:
    """How often planted designs get the note on dependence, when none is declared."""
    cell = CELLS[design]
    yield {"rows": cell.rows, "noted": _planted(cell, seed, False).diagnose()["flagged"].any()}


def windows(design: str, seed: int) -> Iterator[dict]:
    """An effect's confidence interval, and the posterior's windows, under each covariance."""
    effect = _simulated(design, seed, effect=0.3).curves["x"].effect(0.3, 0.5)
    integral = 0.3 * quad(BETA, 0.3, 0.5)[0]
    yield {
        "effect covered": effect["lower"] <= integral <= effect["upper"],
        "half-width over the effect": np.ptp(effect[["lower", "upper"]]) / 2 / integral,
        "a window where there is no effect": len(_simulated(design, seed).curves["x"].windows())
        > 0,
    }


STUDIES = [
    Study(errors, [{"design": name} for name in DESIGNS], 200),
    Study(seasons, [{"effect": name} for name in CLUSTERED], 100),
    Study(lags, [{"q": q} for q in (0.5, 0.9)], 300),
    Study(notes, [{"design": name} for name in NOTED], 60),
    Study(windows, [{"design": name} for name in EACH_KIND], 100),
]

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
