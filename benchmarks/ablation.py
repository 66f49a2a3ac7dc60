"""Take out each correction in turn, and report the largest change that this makes.

Every variant sees the same data as the full method. A correction earns its place if, in some
design, its absence costs more than 2 points of coverage, or 5% in an error or a width.
"""

from __future__ import annotations

import argparse
import inspect
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal
from unittest import mock

import numpy as np
import pandas as pd

from closefqr.core.correlation import excess, working
from closefqr.core.losses import bandwidth, quantile
from closefqr.core.losses.base import Loss
from closefqr.core.panel import incidental
from closefqr.core.tuning import criterion, search, selection, whitening
from closefqr.inference import absorbed, sandwich, scores, uncertainty, undersmoothed
from closefqr.inference.covariances import bartlett, hac, jackknife
from closefqr.posterior import summaries
from closefqr.results.quantities import coefficient

from . import ablation_designs as designs
from .common import show, simulate

Patch = Callable[[], AbstractContextManager]


def constant(module: Any, name: str, value: Any) -> Patch:
    """Give a constant another value."""
    return partial(mock.patch.object, module, name, value)


def rewrite(function: Any, old: str, new: str) -> Patch:
    """Replace an expression in a function's source."""
    source = textwrap.dedent(inspect.getsource(function))
    if source.count(old) != 1:
        raise ValueError(f"{function.__name__} does not hold {old!r} exactly once.")
    scope: dict[str, Any] = {}
    exec("from __future__ import annotations\n" + source.replace(old, new), scope)

    @contextmanager
    def patch() -> Iterator[None]:
        original, function.__code__ = function.__code__, scope[function.__name__].__code__
        try:
            yield
        finally:
            function.__code__ = original

    return patch


@dataclass(frozen=True)
class Study:
    """Some corrections, the step that must be repeated without each, and the designs."""

    repeats: Literal["fit", "inference", "measure"]
    runs: int
    problems: dict[str, Callable[..., designs.Problem]]
    corrections: dict[str, Patch]


def _each(make: Callable[..., designs.Problem], *cells: tuple) -> dict[str, Callable]:
    names = list(inspect.signature(make).parameters)[1:]
    keywords = [dict(zip(names, cell, strict=False)) for cell in cells]
    return {
        ", ".join(f"{name} {value}" for name, value in own.items()): partial(make, **own)
        for own in keywords
    }


def _planted(measures: str, *cells: str) -> dict[str, Callable]:
    make = partial(designs.planted, measures=measures)
    return {cell: partial(make, cell=cell) for cell in cells}


def _dependent(*cells: tuple[str, str, float]) -> dict[str, Callable]:
    return {
        f"{cell}, {case}, q {q}": partial(designs.dependent, cell=cell, case=case, q=q)
        for cell, case, q in cells
    }


SANDWICH = {
    "leave-one-out residuals": rewrite(
        scores.row_scores, "fit.mean_hessian, leverage)", "fit.mean_hessian, 0.0)"
    ),
    "density blended with the quantiles' spacing": constant(scores, "SPACING_SHARE", 0.0),
    "density pooled by leverage": constant(scores, "POOLED_ROWS", 0),
    "second density for the intercept": rewrite(
        scores.row_scores, "(mean_density / exact_density)", "1.0"
    ),
    "variance of re-centring the intercept": rewrite(
        scores.row_scores, "design.constant is not None", "False"
    ),
    "squared scores pooled by leverage": rewrite(
        sandwich.linearise, "squares += scores.leverage", "squares += 0.0"
    ),
}
STUDIES = {
    "sandwich": Study(
        "inference",
        500,
        _each(
            designs.scalars,
            (80, 0.5, "normal"),
            (200, 0.5, "normal", 0.0, 0, 2),
            (150, 0.1, "normal", 0.0, 12),
            (300, 0.1, "t2"),
            (300, 0.9, "skewed", 0.5),
            (150, 0.25, "skewed", 0.0, 12),
        ),
        SANDWICH,
    ),
    "selection's allowance": Study(
        "inference",
        150,
        _planted(
            "intervals",
            "far lobes, heavy tails",
            "no effect, shocks",
            "faint box",
            "slow decay, AR",
        ),
        {
            "undersmoothing by 3": rewrite(
                undersmoothed._undersmoothed_shape, "/= UNDERSMOOTH if", "/= 1.0 if"
            ),
            "at least 6 degrees of freedom": constant(undersmoothed, "LEAST_DEGREES", 0.0),
            "squared gap between the two fits": rewrite(
                uncertainty.Uncertainty.squared_error, "np.outer(gap, gap)", "0"
            ),
        },
    ),
    "bandwidth": Study(
        "fit",
        300,
        _each(
            designs.scalars,
            (40, 0.25, "normal", 0.8),
            (80, 0.1, "skewed", 0.8),
            (1000, 0.1, "normal", 0.9),
            (4000, 0.9, "skewed", 0.9),
        )
        | _each(designs.through_origin, (300, 0.1, "normal")),
        {
            "cap on the bandwidth": constant(bandwidth, "MAX_WIDTH", np.inf),
            "halving without an intercept": rewrite(bandwidth.default_width, "width /= 2", "pass"),
            "narrowing under heteroskedasticity": constant(bandwidth, "NARROWEST", 1.0),
        },
    ),
    "panels": Study(
        "fit",
        150,
        _each(
            designs.panel,
            (6, 0.2, "normal", 0.6),
            (12, 0.85, "skewed", 0.6),
            (4, 0.5, "t2", 0.0),
            (7, 0.9, "skewed", 0.6, 100),
            (7, 0.1, "normal", 0.6, 100, "+ re(unit)"),
        ),
        {
            "jackknife correction of the bias": constant(incidental, "MANY_BEYOND", 0.0),
            "its added noise": constant(incidental, "ADDED_NOISE", 0.0),
            "its allowance for leverage": constant(incidental, "MAX_LEVERAGE", 0.0),
            "its allowance for shrinkage": rewrite(
                incidental._quantile_gap, "added / (more_added - added)", "1.0"
            ),
            "noise with the levels eliminated": constant(
                quantile.SmoothedLoss, "noise_of_fit", Loss.noise_of_fit
            ),
            "scores with the levels eliminated": rewrite(
                absorbed.short_panel_scores, "panel.design.is_short(fit.q)", "False"
            ),
            "centring under the density": rewrite(
                absorbed.centred_on_density, "not design.level_codes", "True"
            ),
            "bandwidth that counts the levels": rewrite(
                bandwidth.default_width, "design.level_degrees", "0"
            ),
            "limit on narrowing in a panel": rewrite(
                bandwidth.narrowing, "design.level_degrees", "0"
            ),
        },
    ),
    "dependence": Study(
        "inference",
        200,
        _each(designs.series, (250, 0.85), (400, 0.6, True))
        | _each(designs.panel, (3, 0.5, "normal", 0.0, 100, "| unit", "site")),
        {
            "shortfall of Bartlett's weights": constant(bartlett, "MAX_SHORTFALL", 1.0),
            "inflated variance of a trend": constant(hac, "SAME_AS_TIME", 2.0),
            "scores restored for absorbed effects": constant(jackknife, "MOSTLY_WITHIN", 0.0),
        },
    ),
    "smooths": Study(
        "inference",
        120,
        _each(designs.smooth, ("logistic", 0.5), ("hinge", 0.2), ("hill", 0.8)),
        {
            "undersmoothing by 12": constant(undersmoothed, "UNDERSMOOTH_SMOOTHS", 3.0),
        },
    ),
    "selection": Study(
        "fit",
        40,
        _planted(
            "estimate",
            "spring bump",
            "autumn triangle, shocks",
            "close lobes, q 0.2",
            "faint box",
            "slow decay, AR",
            "lags 0 to 2",
            "spectral triangle",
            "no effect",
        ),
        {
            "log log d in the penalty": rewrite(criterion.parameter_penalty, "factor * ", ""),
            "bound on the smoothing": rewrite(
                criterion.smoothing_grid, "least = min(", "least = 1e-6 * min("
            ),
            "a parameter for each gap": rewrite(criterion.bic, " + gaps", ""),
            "at least one parameter": rewrite(criterion.bic, "axis=1), 1.0)", "axis=1), 0.0)"),
            "less roughness penalty at edges": constant(search, "EDGE_WEIGHT", 1.0),
            "moving the edges": rewrite(
                search.WindowSearch.run, "self._descend(best, step)", "best"
            ),
            "REML on the chosen windows": rewrite(selection.select, "if shape.kept:", "if False:"),
        },
    ),
    "whitening": Study(
        "fit",
        40,
        _dependent(
            ("seasons", "none", 0.5),
            ("seasons", "effect", 0.5),
            ("seasons", "in vain", 0.1),
            ("seasons absorbed, with slopes", "none", 0.5),
            ("series with a seasonal trend", "none", 0.5),
            ("places, smooth field", "none", 0.5),
        ),
        {
            "second start, without the curves": constant(whitening, "MANY_EFFECTS", 0),
            "measuring again after selection": rewrite(
                whitening.Whitener.tune,
                "self._settings.likeliest(first.quadratic.solve(chosen), first.setting)",
                "first.setting",
            ),
            "discount for what is missed": constant(excess, "NOTICEABLE", np.inf),
            "smoothing held for a confounder": constant(whitening, "CONFOUNDED", 1.0),
            "the finer of two lattices": constant(working, "SPACINGS", (2.0, 2.0)),
        },
    ),
    "noisy curves": Study(
        "inference",
        100,
        _each(designs.visits, ("walks",), ("lines",)),
        {
            "no more freedom than a row's curve": rewrite(
                undersmoothed._undersmoothed_shape, "design.penalised[which].resolution", "6.0"
            ),
        },
    ),
    "bands": Study(
        "measure",
        50,
        _planted(
            "band", "spring bump", "faint box", "slow decay, AR", "lags 0 to 2", "degree days"
        ),
        {
            "least width of a band": constant(summaries, "LEAST_WIDTH", 0.0),
            "least reach around zero": constant(coefficient, "LEAST_REACH", 0.0),
            "Normal limits beside the quantiles": rewrite(
                summaries.band,
                "if simultaneous else [central, normal]",
                "if simultaneous else [central]",
            ),
            "Normal limits cut off at the envelope": rewrite(
                summaries.band, "if draws.capped_band:", "if False:"
            ),
        },
    ),
}


def trial(study: str, design: str, folder: Path, seed: int) -> Iterator[dict]:
    """Yield each measure of the full method, and of the method without each correction."""
    own, make = STUDIES[study], STUDIES[study].problems[design]
    problem = make(seed, folder=folder) if "cell" in make.keywords else make(seed)
    options = problem.options | {"progress": False}
    full = problem.model.fit(**options)
    for name, patch in {"": nullcontext, **own.corrections}.items():
        with patch():
            res = full
            if name and own.repeats == "fit":
                res = problem.model.fit(**options)
            elif name and own.repeats == "inference":
                res = full.get_robustcov_results(full.cov_type, **options.get("cov_kwds", {}))
            measures = problem.measure(res)
        for measure, value in measures.items():
            yield {"correction": name, "measure": measure, "value": float(value)}


def _ratio(value: float) -> str:
    return f"{value:.2f}" if value <= 100 else "over 100"


def largest_changes(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the most coverage that each correction's absence costs, and its other effects."""
    means = runs.pivot_table("value", ["design", "measure"], "correction", sort=False)
    kinds = means.index.get_level_values("measure").str.split().str[-1]
    full, rows = means.pop(""), {}
    for name, without in means.items():
        row = rows[name] = {}
        if (kinds == "covers").any():
            where = (without - full)[kinds == "covers"].idxmin()
            row["coverage, with and without"] = (
                f"{100 * full[where]:.1f}, {100 * without[where]:.1f}"
            )
            row["of"] = f"{where[1].removesuffix(' covers')}; {where[0].replace('|', 'absorbed')}"
        for kind, power in {"error": 0.5, "width": 1.0}.items():
            ratios = (without / full)[kinds == kind] ** power
            if len(ratios):
                row[f"{kind} without it"] = f"{ratios.min():.2f} to {_ratio(ratios.max())}"
    return pd.DataFrame(rows).T.rename_axis("correction")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--seed", type=int, default=9000, help="the seed of the first run")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 uses every core")
    args = parser.parse_args()
    for name in args.only:
        study, args.replicates = STUDIES[name], STUDIES[name].runs
        cells = [{"study": name, "design": key, "folder": args.folder} for key in study.problems]
        runs = simulate(trial, cells, args)
        show(f"{name.capitalize()}: {study.runs} runs of each design", largest_changes(runs))


if __name__ == "__main__":
    main()
