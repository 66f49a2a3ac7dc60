"""The simulated data behind the saved files in ``files``, and the numbers kept of each."""

import numpy as np
import pandas as pd

import closefqr as cq

from ..helpers import X, small_data


def table():
    data = small_data(120).rename(columns={"y": "net yield"})
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(120) * 3, "D")
    index = pd.date_range("2021-01-01", periods=120, tz="Europe/Paris", name="when")
    return data.assign(day=day, id=np.arange(120) // 5).set_axis(index)


def dated_curves(data):
    dates = pd.date_range("2020-06-01", periods=len(X), tz="Asia/Tokyo")
    values = data[X].to_numpy() + 0.3 * np.random.default_rng(7).normal(size=(len(data), len(X)))
    values[3, 5] = np.nan
    return {"heat": pd.DataFrame(values, data.index, dates)}


def new_rows(name):
    data = table()
    if name == "arrays":
        return np.column_stack([np.ones(len(data)), data["z"]]), data[X].to_numpy()
    if name == "noisy":
        unseen = np.random.default_rng(7).random((len(data), len(X))) < 0.8
        return data, {"x": data[X].mask(unseen) + 0.2 * np.cos(np.arange(len(X)) ** 2)}
    return data, dated_curves(data) if name == "dates" else None


def numbers_of(name, result):
    several = isinstance(result, cq.MultiQuantileResults)
    fit = result.values()[0] if several else result
    numbers = {
        "predictions": result.predict(*new_rows(name))[:8],
        "intervals": fit.get_prediction(*new_rows(name)).summary_frame()[:4],
        "params": result.params,
        "limits": result.conf_int(),
        "resid": result.resid[:8],
        "sizes": [
            fit.nobs,
            np.nan_to_num(fit.bandwidth),
            fit.prsquared,
            fit.df_model,
            fit.df_resid,
        ],
    }
    for label, curve in fit.curves.items():
        numbers[f"{label} band"] = curve.conf_band()[::5]
        numbers[f"{label} pointwise"] = curve.conf_band(kind="pointwise")[::5]
        numbers[f"{label} effect"] = curve.effect()
        numbers[f"{label} tuning"] = [curve.pvalue, curve.edf, curve.smoothing, curve.sparsity]
        if name in ("average", "serial"):
            numbers[f"{label} windows"] = curve.windows()[["start", "end", "sign"]]
    for label, surface in fit.surfaces.items():
        numbers[f"{label} response"] = surface.response()[::20]
        numbers[f"{label} band"] = surface.at(1.0).conf_band()
        numbers[f"{label} surface"] = [surface.ref, surface.inclusion, surface.nonlinearity]
        numbers["contrast"] = result.contrast({"z": 0.1}, *new_rows(name)[:1])
    if name == "both":
        posterior = result.posterior()
        numbers["posterior"] = posterior.tidy(curves="all")[["estimate", "se", "lower", "upper"]]
        numbers["posterior limits"], numbers["posterior resid"] = (
            posterior.conf_int(),
            posterior.resid[:8],
        )
    if several:
        numbers["slopes"] = result.test_equal_slopes().table
    return {key: np.ravel(values).tolist() for key, values in numbers.items()}
