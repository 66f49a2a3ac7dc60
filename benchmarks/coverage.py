"""Coverage of 95% intervals, and the size and power of tests at 5%, on independent rows.

Figures are percentages, with their Monte Carlo standard errors in parentheses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import closefqr as cq

from .common import holds
from .studies import Study, run_studies

LEVELS = (0.1, 0.5, 0.9)
DESIGNS: dict[str, dict[str, Any]] = {
    "paper": {},
    "Cauchy": {"noise": "cauchy"},
    "weak": {"design": "weak"},
    "dense": {"design": "dense"},
    "null": {"design": "null"},
    "spread": {"heteroscedastic": True},
}
COVARIANCES: dict[str, tuple[str, dict[str, Any]]] = {
    "robust": ("robust", {}),
    "wild": ("wild", {"n_boot": 100}),
    "paper": ("paper", {}),
    "wild, paper's recipe": ("wild", {"n_boot": 50, "recipe": "paper"}),
}
SMOOTHS: dict[str, Callable[[Any], Any]] = {
    "wave": lambda x: np.sin(6 * x),
    "peak": lambda x: 2 * np.exp(-(((x - 0.5) / 0.07) ** 2)),
    "kink": lambda x: 3 * np.abs(x - 0.4),
    "none": np.zeros_like,
}


def _sample(design: str, seed: int) -> tuple[cq.FunctionalQuantReg, Any]:
    data, truth = cq.datasets.make_wiener(**DESIGNS[design], seed=seed, return_truth=True)
    return cq.fqr(truth.formula, data), truth


def _scalars_held(fit: cq.FunctionalQuantRegResults, truth: Any) -> dict[str, bool]:
    limits, values = fit.conf_int(), truth.params(fit.q)
    return dict((limits[0] <= values) & (values <= limits[1]))


def defaults(design: str, seed: int) -> Iterator[dict]:
    """The default covariance."""
    model, truth = _sample(design, seed)
    for q, fit in model.fit(LEVELS, progress=False).items():
        rejects = fit.curves["x"].pvalue < 0.05
        yield {"q": str(q), **_scalars_held(fit, truth), "curve test rejects": rejects}


def papers(q: float, seed: int) -> Iterator[dict]:
    """The paper's intervals and bands under each covariance, on its design."""
    model, truth = _sample("paper", seed)
    fitted, beta = model.fit(q, seed=seed), truth.curves["x"]
    for name, (cov_type, keywords) in COVARIANCES.items():
        fit = fitted.get_robustcov_results(cov_type, **keywords)
        oracle, gumbel = (fit.curves["x"].conf_band(kind=kind) for kind in ("oracle", "gumbel"))
        active = beta(oracle.index.to_numpy()) != 0
        yield {
            "covariance": name,
            **_scalars_held(fit, truth),
            "se of z1": fit.bse["z1"],
            "oracle: share of support held": holds(oracle, beta)[active].mean(),
            "oracle: half-width there": (oracle["upper"] - oracle["lower"])[active].mean() / 2,
            "Gumbel holds": holds(gumbel, beta).all(),
        }


def smooths(shape: str, seed: int) -> Iterator[dict]:
    """A smooth of a scalar, on 400 rows with Normal noise of 0.5."""
    rng, effect = np.random.default_rng(seed), SMOOTHS[shape]
    x = rng.uniform(size=400)
    model = cq.fqr("y ~ s(x)", {"y": effect(x) + rng.normal(0.0, 0.5, 400), "x": x})
    for q, fit in model.fit([0.5, 0.9], progress=False).items():
        band = fit.smooths["x"].conf_band()
        yield {
            "q": str(q),
            "band holds": holds(band, lambda at: effect(at) - effect(x).mean()).all(),
            "half-width": (band["upper"] - band["lower"]).mean() / 2,
            "test rejects": fit.smooths["x"].pvalue < 0.05,
        }


def slopes(design: str, seed: int) -> Iterator[dict]:
    """How often test_equal_slopes rejects."""
    model = _sample(design, seed)[0]
    for levels in ((0.25, 0.75), LEVELS):
        rejects = model.fit(levels, progress=False).test_equal_slopes().table["pvalue"] < 0.05
        yield {
            "quantiles": ", ".join(map(str, levels)),
            "first scalar": rejects.iloc[0],
            "curve": rejects["f(x)"],
            "all terms": rejects["All terms"],
        }


STUDIES = [
    Study(defaults, [{"design": name} for name in DESIGNS], 100),
    Study(papers, [{"q": q} for q in (0.1, 0.5)], 100),
    Study(smooths, [{"shape": name} for name in SMOOTHS], 200),
    Study(slopes, [{"design": name} for name in ("paper", "Cauchy", "spread")], 100),
]

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
