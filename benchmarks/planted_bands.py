"""The default band on the simulated designs of the accuracy and coverage studies.

Runs take their quantile levels in turn. Only `conf_band` is used, so the same command
measures an earlier version of the package. Each design is printed as it ends.
"""

from __future__ import annotations

from collections.abc import Iterator

import closefqr as cq

from . import designs
from .common import holds, options, show, simulate

WIENER = {
    "paper": {},
    "Cauchy": {"noise": "cauchy"},
    "spread": {"heteroscedastic": True},
    "weak": {"design": "weak"},
    "dense": {"design": "dense"},
    "null": {"design": "null"},
}
CLUSTERED = "30 clusters"


def band(design: str, seed: int) -> Iterator[dict]:
    levels, keywords = (0.1, 0.5, 0.9), {}
    if design in WIENER:
        data, truth = cq.datasets.make_wiener(**WIENER[design], seed=seed, return_truth=True)
        model, beta = cq.fqr(truth.formula, data), truth.curves["x"]
    elif design == CLUSTERED:
        data, beta = designs.clustered(30, 20, seed)
        model = cq.fqr("y ~ z + f(x)", data)
        keywords = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    else:
        data, beta = designs.one_curve(design, seed)
        model, levels = cq.fqr("y ~ z + f(x)", data), (0.2, 0.5)
    fit = model.fit(levels[seed % len(levels)], progress=False, **keywords)
    limits = fit.curves["x"].conf_band()
    yield {
        "band holds %": 100.0 * holds(limits, beta).all(),
        "half-width": (limits["upper"] - limits["lower"]).mean() / 2,
    }


def main() -> None:
    args = options(__doc__, 100)
    for design in (*WIENER, CLUSTERED, *designs.DESIGNS):
        means = simulate(band, [{"design": design}], args).groupby("design").mean()
        show(design, means, {"%": 0, "half-width": 3})


if __name__ == "__main__":
    main()
