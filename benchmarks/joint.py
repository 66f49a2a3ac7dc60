"""Levels fitted jointly against levels fitted apart, and how often ``spread`` is right.

Each design is y = z + ∫ x β + (1 + ∫ x δ) × noise. Either δ is zero, or it is a window of its
own. With a folder that holds soybean/soybean.csv, the effects are also planted on real curves.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import closefqr as cq

from . import designs
from .common import show, simulate, study_parser
from .planted_designs import read_curves

LEVELS = (0.1, 0.5, 0.9)
ROWS = 500
BETA, DELTA = designs.bump(0.15, 0.45), designs.bump(0.6, 0.85)
#: The standard deviations of ∫ x β and of ∫ x δ. The second leaves the noise's scale positive.
SIGNAL, STRETCH = 1.0, 0.3
NOISES = {"normal": stats.norm(), "skewed": stats.gamma(2, scale=0.5**0.5), "t": stats.t(4)}


@dataclass(frozen=True)
class Sample:
    """A model of simulated responses, with β and δ on its grid, and the noise's law."""

    model: cq.FunctionalQuantReg
    beta: np.ndarray
    delta: np.ndarray
    noise: str

    def at(self, q: float) -> np.ndarray:
        """Return the true coefficient curve at a level."""
        return self.beta + NOISES[self.noise].ppf(q) * self.delta


def _papers(seed: int) -> Sample:
    """Return the paper's own design, whose noise is small and whose spread is constant."""
    data, truth = cq.datasets.make_wiener(ROWS, seed=seed, return_truth=True)
    model = cq.fqr("y ~ z + z2 + f(x)", data.rename(columns={"z1": "z"}))
    beta = truth.curves["x"](np.linspace(-1.0, 1.0, data.filter(like="x_").shape[1]))
    return Sample(model, beta, np.zeros(len(beta)), "normal")


def sample(curves: str, noise: str, spread: str, seed: int, folder: Path | None = None) -> Sample:
    rng = np.random.default_rng(seed)
    if curves == "paper's":
        return _papers(seed)
    if curves == "soybean":
        x = read_curves(folder, "soybean").values
    else:
        process = designs.wiener if curves == "Wiener" else designs.stationary(0.1)
        x = process(rng, ROWS)[:, :: designs.FINER]
    grid = np.linspace(0.0, 1.0, x.shape[1])
    centred = (x - x.mean(axis=0)) * np.convolve(np.diff(grid), [0.5, 0.5])
    beta = BETA(grid) * SIGNAL / (centred @ BETA(grid)).std()
    delta = np.zeros(len(grid))
    if spread == "window":
        delta = DELTA(grid) * STRETCH / (centred @ DELTA(grid)).std()
    z, errors = rng.normal(size=len(x)), NOISES[noise].rvs(len(x), random_state=rng)
    y = z + centred @ beta + np.maximum(1 + centred @ delta, 0.0) * errors
    return Sample(cq.fqr("y ~ z + f(x)", {"y": y, "z": z, "x": x}), beta, delta, noise)


def errors(seed: int, **design: object) -> Iterator[dict]:
    drawn = sample(seed=seed, **design)
    apart, joint = (drawn.model.fit(LEVELS, joint=j, progress=False) for j in (False, True))
    for q in (LEVELS[0], LEVELS[-1]):
        grid, (lower, upper) = joint[q].curves["x"].grid, joint[q].conf_int().loc["z"]
        yield {
            "apart": np.mean((apart[q].curves["x"](grid) - drawn.at(q)) ** 2),
            "joint": np.mean((joint[q].curves["x"](grid) - drawn.at(q)) ** 2),
            "z covered %": 100.0 * (lower <= 1 <= upper),
        }


def _holds(curve: cq.CoefficientCurve, truth: np.ndarray) -> float:
    band = curve.conf_band()
    return 100.0 * (band["lower"].le(truth) & band["upper"].ge(truth)).all()


def bands(seed: int, **design: object) -> Iterator[dict]:
    drawn = sample(seed=seed, **design)
    many = drawn.model.fit(LEVELS, joint=True, progress=False)
    spread = many.spread["x"]
    yield {
        "spread has a window %": 100.0 * (not spread.windows().empty),
        "spread's band holds %": _holds(spread, drawn.at(LEVELS[-1]) - drawn.at(LEVELS[0])),
        **{f"band holds at {q} %": _holds(many[q].curves["x"], drawn.at(q)) for q in LEVELS},
    }


def _by_cell(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.drop(columns="folder").groupby(["spread", "curves", "noise"], sort=False).mean()


def main() -> None:
    parser = study_parser(__doc__, replicates=100)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--sampled", type=int, default=40, help="those that also draw bands")
    args = parser.parse_args()
    kinds = [("Wiener", "normal"), ("stationary", "skewed")]
    kinds += [("soybean", "t")] if args.folder else []
    cells = [
        {"spread": spread, "curves": curves, "noise": noise, "folder": args.folder}
        for spread in ("constant", "window")
        for curves, noise in kinds
    ]
    papers = {**cells[0], "curves": "paper's"}
    table = _by_cell(simulate(errors, [papers, *cells], args))
    table[["apart", "joint"]] **= 0.5
    table.insert(2, "ratio", table["joint"] / table["apart"])
    show(
        "The rms error of β at q = 0.1 and 0.9", table, {"%": 1, "apart": 3, "joint": 3, "ratio": 2}
    )
    if args.sampled:
        args.replicates = args.sampled
        runs = simulate(bands, cells, args)
        show(
            "Windows and bands",
            _by_cell(pd.concat([runs, runs.assign(curves="all", noise="")])),
            {"%": 0},
        )


if __name__ == "__main__":
    main()
