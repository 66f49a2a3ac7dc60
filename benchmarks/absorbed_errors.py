"""Standard errors under ``| unit + state:year``, beside pyfixest's and the true spread.

For the mean, both packages estimate the same number and only their errors can differ. The
median is shown too. All data are simulated. It needs pyfixest.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyfixest
from scipy.signal import lfilter

import closefqr as cq

from .common import share, show, simulate, study_parser

PERSISTENCE = 0.5
CELLS = [
    {"units": 40, "per_state": 4, "years": 5},
    {"units": 30, "per_state": 5, "years": 10},
    {"units": 60, "per_state": 3, "years": 20},
    {"units": 60, "per_state": 15, "years": 20},
]


def panel(units: int, per_state: int, years: int, seed: int) -> pd.DataFrame:
    """Return a panel whose covariate and noise are AR(1) within units. The slope is 1."""
    rng = np.random.default_rng(seed)
    unit, year = np.divmod(np.arange(units * years), years)
    innovations = rng.normal(size=(2, units, years + 20))
    x, noise = lfilter([1], [1, -PERSISTENCE], innovations)[..., 20:].reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "year": year, "state": unit // per_state, "x": x})
    cell = data["state"] * years + year
    effects = rng.normal(size=units)[unit] + rng.normal(size=cell.max() + 1)[cell]
    return data.assign(y=x + effects + noise)


def errors(units: int, per_state: int, years: int, seed: int) -> Iterator[dict]:
    """Yield the slope, its standard error and its interval, by each package and covariance."""
    data = panel(units, per_state, years, seed)
    maxlags = int(1.3 * np.sqrt(years)) - 1
    model = cq.fqr("y ~ x | unit + state:year", data)
    fits = {"mean": model.fit("mean"), "median": model.fit()}
    ours = {
        "cluster": {"groups": "unit"},
        "hac-groupsum": {"time": "year", "maxlags": maxlags},
    }
    theirs = {
        "cluster": {"vcov": {"CRV1": "unit"}},
        "hac-groupsum": {
            "vcov": "DK",
            "vcov_kwargs": {"time_id": "year", "panel_id": "unit", "lag": maxlags},
        },
    }

    def row(name: str, estimate: float, se: float, lower: float, upper: float) -> dict:
        found = {"estimate": estimate, "se": se, "covered": lower <= 1 <= upper}
        return {"covariance": cov_type, "fit": name, **found}

    for cov_type in ours:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer = pyfixest.feols("y ~ x | unit + state^year", data, **theirs[cov_type])
        yield row("pyfixest", peer.coef()["x"], peer.se()["x"], *peer.confint().loc["x"])
        np.testing.assert_allclose(fits["mean"].params["x"], peer.coef()["x"], rtol=1e-6)
        for name, fit in fits.items():
            table = fit.get_robustcov_results(cov_type, **ours[cov_type]).tidy()
            yield row(name, *table.loc["x", ["estimate", "se", "lower", "upper"]])


def main() -> None:
    runs = simulate(errors, CELLS, study_parser(__doc__, replicates=500).parse_args())
    cells = runs.groupby(["covariance", "units", "per_state", "years", "fit"], sort=False)
    root_mean_square = cells["se"].agg(lambda se: np.sqrt(np.mean(se**2)))
    peer = root_mean_square.xs("pyfixest", level="fit")
    table = pd.DataFrame(
        {
            "error over pyfixest's": root_mean_square.div(peer).reindex(root_mean_square.index),
            "error over the true spread": root_mean_square / cells["estimate"].std(),
            "covered %": cells["covered"].agg(share),
        }
    )
    show("Errors under absorbed effects", table.sort_index(level=0, sort_remaining=False), {"": 2})


if __name__ == "__main__":
    main()
