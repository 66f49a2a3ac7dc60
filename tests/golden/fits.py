"""Varied fits to simulated data, whose numbers are pinned in ``pinned.json``."""

import numpy as np

import closefqr as cq

from ..helpers import CROP, FORMULA, X, small_data

CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
COUNTIES = {"cov_type": "cluster", "cov_kwds": {"groups": "county"}}
PLACES = {"cov_type": "conley", "cov_kwds": {"lat": "lat", "lon": "lon", "cutoff": 60}}
YEARS = {"cov_type": "hac-groupsum", "cov_kwds": {"time": "year", "maxlags": 1}}
SMALL = small_data(300).assign(id=np.arange(300) // 10)
SHOCKED = SMALL.assign(y=SMALL["y"] + np.random.default_rng(0).normal(size=30)[SMALL["id"]])
NOISY = SMALL["y"] + 2 * np.random.default_rng(1).normal(size=300)
FAINT = SMALL.assign(y=SMALL["y"] + 15 * np.random.default_rng(1).normal(size=300))
BENT = SMALL.assign(y=NOISY + 0.3 * SMALL[X[4:12]].abs().sum(axis=1))
PANEL = cq.datasets.make_panel(30, 24)


def small(formula=FORMULA, **options):
    return cq.fqr(formula, SMALL, **options)


def panel(formula):
    return cq.fqr(formula, PANEL)


def series(terms):
    return cq.fqr(f"log(death) ~ {terms}", cq.datasets.make_daily_deaths(800))


def visits():
    subjects, long, truth = cq.datasets.make_visits(300, return_truth=True)
    glucose = cq.curves_from_long(long, "id", "week", "glucose", interpolate=False)
    return cq.fqr(truth.formula, subjects, curves={"glucose": glucose})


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
    "mean": lambda: small("y ~ z * u + f(x)", weights="w").fit("mean"),
    "mean and clusters": lambda: cq.fqr(FORMULA, SHOCKED).fit("mean", **CLUSTERS),
    "noisy": lambda: visits().fit(),
    "faint": lambda: cq.fqr(FORMULA, FAINT).fit(),
    "surface": lambda: cq.fqr("y ~ z + f(x, nonlinear=True, knots=8)", BENT).fit("mean"),
}
