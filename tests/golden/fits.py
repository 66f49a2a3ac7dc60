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
COUNTIES = {"cov_type": "cluster", "cov_kwds": {"groups": "county"}}
PLACES = {"cov_type": "conley", "cov_kwds": {"lat": "lat", "lon": "lon", "cutoff": 60}}
YEARS = {"cov_type": "hac-groupsum", "cov_kwds": {"time": "year", "maxlags": 1}}
SMALL = small_data(300).assign(id=np.arange(300) // 10)
SHOCKED = SMALL.assign(y=SMALL["y"] + np.random.default_rng(0).normal(size=30)[SMALL["id"]])
PANEL = cq.datasets.make_panel(30, 24)


def small(formula=FORMULA, **options):
    return cq.fqr(formula, SMALL, **options)


def panel(formula):
    return cq.fqr(formula, PANEL)


def series(terms):
    return cq.fqr(f"log(death) ~ {terms}", cq.datasets.make_daily_deaths(800))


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
    "absorbed": lambda: panel("yield ~ irrig + f(tmax) | county + year").fit(**COUNTIES),
    "short panel": lambda: small("y ~ z + f(x) | id").fit(0.2, debias=True),
    "random": lambda: cq.fqr("y ~ z + f(x) + re(id)", SHOCKED).fit(0.25),
    "smooth": lambda: panel("yield ~ irrig + s(precip) | county").fit(0.75),
    "conley": lambda: panel("yield ~ irrig + f(tmax) | county").fit(**PLACES),
    "driscoll-kraay": lambda: panel("yield ~ irrig + f(tmax) | county").fit(**YEARS),
    "lags and hac": lambda: series("s(date) + f(lags(temp, 14, time=date))").fit(cov_type="hac"),
    "joint": lambda: small().fit([0.2, 0.5, 0.8], joint=True),
    "paper": lambda: small().fit(preset="paper", cov_kwds={"n_boot": 10}),
    "average": lambda: small().fit(0.4, method="average"),
}


def _training_rows(fit):
    return PANEL if fit.model.endog_names == "yield" else SMALL


def _numbers_of_level(fit):
    effects = fit.fixef() | fit.ranef()
    rows = fit.get_prediction(_training_rows(fit)) if effects else fit.get_prediction()
    numbers = {
        "estimate: params": fit.params,
        "estimate: fitted": fit.fittedvalues[:10],
        "estimate: sizes": [fit.bandwidth, fit.prsquared, fit.df_model],
        "inference: bse": fit.bse,
        "inference: prediction": rows.summary_frame()[:3],
    }
    numbers |= {f"estimate: effects of {name}": values[:5] for name, values in effects.items()}
    for name, smooth in fit.smooths.items():
        numbers[f"inference: s({name})"] = smooth.conf_band(kind="pointwise")[::20]
        numbers[f"inference: s({name}) pvalue"] = smooth.pvalue
    for name, curve in fit.curves.items():
        step = len(curve.grid) // 10
        numbers |= {
            f"estimate: {name}": curve(curve.grid[::step]),
            f"estimate: {name} support": curve.support,
            f"inference: {name} pvalue": curve.pvalue,
            f"inference: {name} effect": curve.effect(),
        }
    if len(fit.curves) == 1 and curve.support:  # the draws of several curves take long
        numbers["band: pointwise"] = curve.conf_band(kind="pointwise")[::step]
        numbers["band: posterior"] = fit.posterior().effect()
    return numbers


def numbers_of(name):
    result = FITS[name]()
    fits = result.values() if isinstance(result, cq.MultiQuantileResults) else [result]
    numbers = {
        f"{key} at {fit.q}": values
        for fit in fits
        for key, values in _numbers_of_level(fit).items()
    }
    if name == "joint":
        spread = result.spread["x"]
        numbers |= {"estimate: spread": spread(spread.grid), "inference: spread": spread.pvalue}
    if len(fits) > 1:
        numbers["inference: equal slopes"] = result.test_equal_slopes().table["statistic"]
    return {key: np.ravel(values).tolist() for key, values in numbers.items()}


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(numbers_of(name))}' for name in FITS]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
