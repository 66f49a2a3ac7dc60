"""The numbers of a golden fit, by a key that starts with their kind.

An ``interval`` is a row of estimate, lower and upper. A ``pvalue`` is pinned as its logarithm.
"""

import numpy as np

import closefqr as cq

from .fits import PANEL, SMALL

LIMITS = ["estimate", "lower", "upper"]
#: These differ from the default fit only in what the posterior does not use, or in the quantile.
NOT_SAMPLED = ("levels", "wild", "wild clusters", "bic", "one sparsity", "paper")


def _interval(table):
    return np.atleast_2d(table[LIMITS].to_numpy())


def _log(pvalues):
    return np.log(np.maximum(pvalues, np.finfo(float).tiny))


def _of_any_result(fit):
    """Return what a frequentist result and a Bayesian one both report."""
    numbers = {
        f"interval: {name}": _interval(row)
        for name, row in fit.tidy().iterrows()
        if name != "Intercept"
    }
    for name, curve in fit.curves.items():
        numbers[f"interval: total of {name}"] = _interval(curve.effect())
    if "x" in fit.curves or "x" in fit.surfaces:
        numbers["interval: contrast"] = _interval(fit.contrast({"x": lambda x: 0.9 * x + 0.05}))
    return numbers


def _predictions(fit):
    if not (fit.fixef() or fit.ranef()):
        return fit.get_prediction()
    return fit.get_prediction(PANEL if fit.model.endog_names == "yield" else SMALL)


def _of_frequentist(fit):
    rows = _predictions(fit).summary_frame()[:3]
    numbers = _of_any_result(fit) | {
        "estimate: params": fit.params,
        "estimate: fitted": fit.fittedvalues[:10],
        "estimate: bandwidth": np.nan_to_num(fit.bandwidth),
        "estimate: R-squared": fit.prsquared,
        "estimate: degrees of freedom": fit.df_model,
        "error: params": fit.bse,
        "interval: prediction": rows[["mean", "mean_ci_lower", "mean_ci_upper"]].to_numpy(),
    }
    for name, values in (fit.fixef() | fit.ranef()).items():
        numbers[f"estimate: effects of {name}"] = values[:5]
    for name, smooth in fit.smooths.items():
        numbers[f"interval: s({name})"] = _interval(smooth.conf_band(kind="pointwise")[::20])
        numbers[f"pvalue: s({name})"] = _log(smooth.pvalue)
    for name, curve in fit.curves.items():
        numbers[f"estimate: {name}"] = curve(curve.grid[:: len(curve.grid) // 10])
        numbers[f"estimate: support of {name}"] = curve.support
        numbers[f"pvalue: {name}"] = _log(curve.pvalue)
    return numbers


def exact_numbers(result):
    """Return the numbers that no sampler has touched."""
    fits = result.values() if isinstance(result, cq.MultiQuantileResults) else [result]
    if fits[0].method in ("bayes", "average"):
        return {}
    numbers = {
        f"{key} at {fit.q}": values for fit in fits for key, values in _of_frequentist(fit).items()
    }
    if len(fits) > 1:
        numbers["error: equal slopes"] = result.test_equal_slopes().table["statistic"]
    if len(fits) > 1 and result._findings.spread is not None:
        spread = result.spread["x"]
        numbers["estimate: spread"] = spread(spread.grid)
        numbers["pvalue: spread"] = _log(spread.pvalue)
    return numbers


def _of_posterior(posterior):
    numbers = _of_any_result(posterior)
    for name, curve in posterior.curves.items():
        numbers[f"probability: {name}"] = curve.inclusion
        if curve.inclusion < 0.5:  # its limits rest on the few draws that have an effect
            numbers[f"estimate: total of {name}"] = numbers.pop(f"interval: total of {name}")[:, 0]
        if curve.inclusion > 0.99:
            # A single point's limits are too noisy to show a small change. Their mean is not.
            band = curve.conf_band(kind="pointwise")
            numbers[f"interval: mean band of {name}"] = _interval(band.mean())
            numbers[f"estimate: timing of {name}"] = curve.timing()["estimate"]
    for name, surface in posterior.surfaces.items():
        response = surface.response([-2.0, 2.0], start=3, end=14, ref=0.0)
        numbers[f"interval: response to {name}"] = _interval(response)
        numbers[f"estimate: {name}"] = surface([[-2.0], [2.0]], [8, 16])
        numbers[f"probability: bend of {name}"] = surface.nonlinearity
    return numbers


def sampled_numbers(name, result, seed):
    """Return the numbers of the posterior under a seed."""
    if name in NOT_SAMPLED:
        return {}
    posterior = result.posterior(seed=seed)
    fits = posterior.values() if isinstance(result, cq.MultiQuantileResults) else [posterior]
    return {
        f"{key} at {fit.q}": values for fit in fits for key, values in _of_posterior(fit).items()
    }
