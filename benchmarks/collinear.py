"""Which of two collinear curves is kept, for an effect planted on one of them.

The curves are the real daily maxima and minima in ``soybean/soybean.csv``. The response is
simulated. Figures are percentages.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import closefqr as cq

from .common import show, simulate, study_parser
from .planted_designs import NOISE, bump

CURVES = ("tmax", "tmin")


def kept(folder: Path, acts: str, peak: float, seed: int) -> Iterator[dict]:
    data, rng = pd.read_csv(folder / "soybean" / "soybean.csv"), np.random.default_rng(seed)
    curves = data.filter(like=f"{acts}_").to_numpy()
    beta = peak * bump(rng.uniform(0.2, 0.8), 0.1)(np.linspace(0, 1, curves.shape[1]))
    y = curves @ beta + NOISE * rng.standard_normal(len(data))
    fit = cq.fqr("y ~ irrig + f(tmax) + f(tmin)", data.assign(y=y)).fit()
    own, other = (bool(fit.curves[name].support) for name in sorted(CURVES, key=acts.__ne__))
    yield {"its own curve is kept": 100.0 * own, "the other is kept": 100.0 * other}


def main() -> None:
    parser = study_parser(__doc__, replicates=100, seed=7000)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    args = parser.parse_args()
    cells = [{"folder": args.folder, "acts": x, "peak": p} for x in CURVES for p in (0.01, 0.02)]
    runs = simulate(kept, cells, args).drop(columns="folder")
    show("Collinear curves", runs.groupby(["acts", "peak"]).mean(), {"kept": 0})


if __name__ == "__main__":
    main()
