"""The coverage of contrasts, for warming that acts through hinges planted on real curves."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import closefqr as cq

from .common import show, simulate, study_parser
from .planted_designs import bump, decay, read_curves

WARMING = 2.0
HEAT = "f(np.maximum(x - 86, 0), name='heat')"
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "season"}}


@dataclass(frozen=True)
class Design:
    """A formula, its covariance, the size of the effect of heat, and the sd of season effects."""

    formula: str
    options: dict
    heat: float = -0.05
    seasons: float = 0.0


DESIGNS = {
    "a hinge beside the curve": Design(f"y ~ z + f(x) + {HEAT}", {}),
    "a hinge, clusters": Design(f"y ~ z + {HEAT}", CLUSTERS, seasons=4.0),
    "a hinge, absorbed seasons, clusters": Design(f"y ~ z + {HEAT} | season", CLUSTERS, -0.1, 4.0),
    "a faint hinge, absorbed seasons, clusters": Design(
        f"y ~ z + {HEAT} | season", CLUSTERS, -0.02, 4.0
    ),
    "two hinges of lags, AR": Design(
        "y ~ z + f(np.maximum(5 - x, 0), name='cold', discrete=True)"
        " + f(np.maximum(x - 22, 0), name='heat', discrete=True)",
        {"cov_type": "hac"},
    ),
}


def _signal(design: Design, x: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, x.shape[1])
    if "cold" in design.formula:
        cold, heat = np.maximum(5 - x, 0), np.maximum(x - 22, 0)
        return 0.05 * cold @ bump(0.2, 0.2)(t) + heat @ decay(0.04)(t)
    signal = design.heat * np.maximum(x - 86, 0) @ bump(0.62, 0.12)(t)
    return signal + ("f(x)" in design.formula) * 0.02 * x @ bump(0.3, 0.1)(t)


def warming(folder: Path, design: str, q: float | str, method: str, seed: int) -> Iterator[dict]:
    """Yield whether the interval for uniform warming covers."""
    own, rng = DESIGNS[design], np.random.default_rng(seed)
    curves = read_curves(folder, "chicago" if "cold" in own.formula else "soybean")
    x, n = curves.values, len(curves.values)
    data, noise = pd.DataFrame({"z": rng.uniform(-1, 1, n)}), 5 * rng.standard_normal(n)
    if curves.groups is None:
        noise = lfilter([0.6], [1.0, -0.8], noise)
    else:
        data["season"] = curves.groups
        noise += own.seasons * rng.standard_normal(curves.groups.max() + 1)[curves.groups]
    data["y"] = data["z"] + _signal(own, x) + noise
    model = cq.fqr(own.formula, data, curves={"x": pd.DataFrame(x, columns=curves.grid)})
    res = model.fit(q, method=method, progress=False, n_jobs=1, **own.options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.DataWarning)
        found = res.contrast({"x": WARMING}).iloc[0]
    truth = np.mean(_signal(own, x + WARMING) - _signal(own, x))
    yield {"covers": 100.0 * (found["lower"] <= truth <= found["upper"])}


def main() -> None:
    parser = study_parser(__doc__, replicates=150, seed=22_000)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--method", default="close", choices=["close", "bayes"])
    args = parser.parse_args()
    cells = [
        {"folder": args.folder, "design": name, "q": q, "method": args.method}
        for name in DESIGNS
        for q in ("mean", 0.1)
    ]
    runs = simulate(warming, cells, args).astype({"q": str})
    show("Coverage, in percent", runs.pivot_table("covers", "design", "q", sort=False), {"": 1})


if __name__ == "__main__":
    main()
