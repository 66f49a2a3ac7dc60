"""Out-of-fold check loss on real data beside the peers', calibration, and the soybean findings.

The folder holds the files of `MODELS`, each with a ``fold`` column, and the peers' losses in
peer_losses.csv and bench/peer_losses.csv. These data are not distributed with the package.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

import closefqr as cq

from .common import show

SOYBEAN = "yield ~ precip + irrig + f(tmax) + f(tmin)"
MODELS = {
    "soybean": ("soybean/soybean.csv", SOYBEAN),
    "tecator": ("tecator.csv", "fat ~ f(absorbance)"),
    "dti": ("dti.csv", "pasat ~ f(cca)"),
    "aemet": ("bench/aemet.csv", "logprec ~ altitude + f(temp)"),
    "chicago_lags": ("bench/chicago_lags.csv", "death ~ year + f(temp) + f(o3)"),
    "soil": ("bench/soil.csv", "carbon ~ f(nir)"),
}
LEVELS = [0.1, 0.5, 0.9]
METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "bic": {"select": "bic"},
    "sql": {"method": "sql"},
    "joint": {"joint": True},
    "sql, joint": {"method": "sql", "joint": True},
    "bayes, joint": {"method": "bayes", "joint": True},
}
AUGUST = np.arange(213.0, 244.0)
BY_SEASON: dict[str, Any] = {"cov_type": "cluster", "cov_kwds": {"groups": "season"}}


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / MODELS[name][0]).dropna(subset="fold")


def losses(folder: Path) -> pd.DataFrame:
    """Return qgam's loss, and each other method's over it, with their geometric means."""
    peers = pd.concat(
        [pd.read_csv(part / "peer_losses.csv") for part in (folder, folder / "bench")]
    )
    table = peers.pivot_table("check_loss", ["data", "q"], "peer", sort=False)[["qgam"]]
    models = {name: cq.fqr(formula, read(folder, name)) for name, (_, formula) in MODELS.items()}
    for label, options in METHODS.items():
        scores = {
            name: model.cross_validate(LEVELS, folds="fold", progress=False, **options)["loss"]
            for name, model in models.items()
        }
        table[label] = pd.concat(scores, names=["data"]) / table["qgam"]
    return table


def by_set(table: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(table[list(METHODS)]).groupby("data", sort=False).mean()
    logs.loc["all"] = logs.mean()
    return np.exp(logs)


def between(folder: Path, name: str) -> dict[str, Any]:
    """Return the percentage of held-out rows between the fits at the outer levels."""
    data, inside = read(folder, name), []
    for fold in data["fold"].unique():
        model, held = (
            cq.fqr(MODELS[name][1], data[data["fold"] != fold]),
            data[data["fold"] == fold],
        )
        found = {}
        for label, joint in (("apart", False), ("joint", True)):
            many = model.fit(LEVELS, joint=joint, progress=False)
            for suffix, calibrate in ((" %", False), (", calibrated %", True)):
                lower, *_, upper = many.predict(held, calibrate=calibrate).to_numpy().T
                found[label + suffix] = held[model.endog_names].between(lower, upper)
        inside.append(pd.DataFrame(found))
    return {"data": name, "rows": len(data), **(100 * pd.concat(inside).mean())}


def findings(data: pd.DataFrame) -> pd.DataFrame:
    model, rows = cq.fqr(SOYBEAN, data), []
    for q in (0.25, 0.5, 0.75):
        fit, curves = model.fit(q), []
        for name, curve in fit.curves.items():
            curves += [f"{name} {start:.0f}-{end:.0f}" for start, end in curve.support]
        spring = [curve(np.arange(30, 152)) == 0 for curve in fit.curves.values()]
        august = [trapezoid(curve(AUGUST), AUGUST) for curve in fit.curves.values()]
        rows.append(
            {
                "q": q,
                "irrig": fit.params["irrig"],
                "robust SE": fit.bse["irrig"],
                "wild SE": model.fit(q, cov_type="wild").bse["irrig"],
                "SE by season": model.fit(q, **BY_SEASON).bse["irrig"],
                "August effect": sum(august),
                "zero before June %": 100 * np.all(spring, axis=0).mean(),
                "windows": ", ".join(curves),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", cq.InferenceWarning)
    table = losses(folder)
    show("Out-of-fold check loss over qgam's", table, dict.fromkeys(METHODS, 2))
    show("Its geometric mean over the levels", by_set(table), dict.fromkeys(METHODS, 3))
    shares = pd.DataFrame([between(folder, name) for name in MODELS])
    show("New rows between the fits at 0.1 and 0.9", shares, {"%": 1})
    decimals = {"irrig": 2, "SE": 2, "August": 2, "%": 0}
    show("The soybean fit", findings(read(folder, "soybean")), decimals)


if __name__ == "__main__":
    main()
