"""Varied fits to simulated data, whose numbers are pinned in ``pinned.json``.

After a deliberate change of results, ``python -m tests.golden.fits`` pins them anew.
"""

import json
from pathlib import Path

import numpy as np

import closefqr as cq

from ..helpers import CROP, FORMULA, small_data

PINNED = Path(__file__).with_name("pinned.json")
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}


def small(formula=FORMULA, **options):
    return cq.fqr(formula, small_data(300).assign(id=np.arange(300) // 10), **options)


FITS = {
    "default": lambda: small().fit(),
    "levels": lambda: small().fit([0.1, 0.5, 0.9]),
    "weights": lambda: small(weights="w").fit(0.3),
    "interaction": lambda: small("y ~ z + g + f(x) + f(x):u").fit(),
    "clusters": lambda: small().fit([0.25, 0.75], **CLUSTERS),
    "wild": lambda: small().fit(cov_type="wild", cov_kwds={"n_boot": 40}, seed=3),
    "wild clusters": lambda: small().fit(cov_type="wild", cov_kwds={"n_boot": 20, "groups": "id"}),
    "bic": lambda: small().fit(0.7, select="bic"),
    "sql": lambda: small().fit(method="sql", kernel="logistic"),
    "one sparsity": lambda: small().fit(smoothing=1e-7, sparsity=0.01, bandwidth=0.2),
    "given support": lambda: small("y ~ z + f(x) - 1").fit(support=[(8, 24)]),
    "scalars alone": lambda: small("y ~ z * g + bs(u, df=4)").fit(0.2),
    "twins": lambda: cq.fqr(CROP, cq.datasets.make_crop_yield(300)).fit(),
}


def _numbers_of_level(fit):
    numbers = {
        "estimate: params": fit.params,
        "estimate: fitted": fit.fittedvalues[:10],
        "estimate: sizes": [fit.bandwidth, fit.prsquared, fit.df_model],
        "inference: bse": fit.bse,
        "inference: prediction": fit.get_prediction().summary_frame()[:3],
    }
    for name, curve in fit.curves.items():
        step = len(curve.grid) // 10
        numbers |= {
            f"estimate: {name}": curve(curve.grid[::step]),
            f"estimate: {name} support": curve.support,
            f"inference: {name} pvalue": curve.pvalue,
        }
    if len(fit.curves) == 1 and curve.support:  # the draws of several curves take long
        numbers["band: pointwise"] = curve.conf_band(kind="pointwise")[::step]
        numbers["band: effect"] = curve.effect()
    return numbers


def numbers_of(result):
    fits = result.values() if isinstance(result, cq.MultiQuantileResults) else [result]
    numbers = {
        f"{key} at {fit.q}": values
        for fit in fits
        for key, values in _numbers_of_level(fit).items()
    }
    if len(fits) > 1:
        numbers["inference: equal slopes"] = result.test_equal_slopes().table["statistic"]
    return {key: np.ravel(values).tolist() for key, values in numbers.items()}


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(numbers_of(fit()))}' for name, fit in FITS.items()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
