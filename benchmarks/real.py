"""Out-of-fold check loss on real data beside the peers', and the soybean findings.

The folder holds soybean/soybean.csv, tecator.csv and dti.csv, each with a ``fold`` column,
and peer_losses.csv. These data are not distributed with the package.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import closefqr as cq

from .common import show

SOYBEAN = "yield ~ precip + irrig + f(tmax) + f(tmin)"
MODELS = {
    "soybean": ("soybean/soybean.csv", SOYBEAN),
    "tecator": ("tecator.csv", "fat ~ f(absorbance)"),
    "dti": ("dti.csv", "pasat ~ f(cca)"),
}
BY_SEASON: dict[str, Any] = {"cov_type": "cluster", "cov_kwds": {"groups": "season"}}


def out_of_fold(
    formula: str, data: pd.DataFrame, folds: pd.Series, q: float, **options: Any
) -> float:
    """Return the mean check loss of each fold's rows, under the fit to the other folds."""
    errors = []
    for fold in folds.dropna().unique():
        train, held = data[folds.notna() & (folds != fold)], data[folds == fold]
        fit = cq.fqr(formula, train).fit(q, **options)
        errors.append(held[fit.model.endog_names] - fit.predict(held))
    error = pd.concat(errors).to_numpy()
    return float(np.mean(error * (q - (error < 0))))


def losses(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "peer_losses.csv").pivot_table(
        "check_loss", ["data", "q"], "peer", sort=False
    )
    tables = {name: pd.read_csv(folder / file) for name, (file, _) in MODELS.items()}
    for label, options in {
        "closefqr": {},
        "bic": {"select": "bic"},
        "sql": {"method": "sql"},
    }.items():
        table[label] = [
            out_of_fold(MODELS[name][1], tables[name], tables[name]["fold"], q, **options)
            for name, q in table.index
        ]
    ratios = np.exp(np.log(table.div(table["qgam"], axis=0)).mean())
    table.loc[("geometric mean over qgam", ""), :] = ratios
    return table


def findings(data: pd.DataFrame) -> pd.DataFrame:
    model, rows = cq.fqr(SOYBEAN, data), []
    for q in (0.25, 0.5, 0.75):
        fit, curves = model.fit(q), []
        for name, curve in fit.curves.items():
            curves += [f"{name} {start:.0f}-{end:.0f}" for start, end in curve.support]
        spring = [curve(np.arange(30, 152)) == 0 for curve in fit.curves.values()]
        rows.append(
            {
                "q": q,
                "irrig": fit.params["irrig"],
                "robust SE": fit.bse["irrig"],
                "wild SE": model.fit(q, cov_type="wild").bse["irrig"],
                "SE by season": model.fit(q, **BY_SEASON).bse["irrig"],
                "August effect": fit.effect(213, 243)["estimate"],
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
    show("Out-of-fold check loss", table, dict.fromkeys(table.columns, 3))
    decimals = {"irrig": 2, "SE": 2, "August": 2, "%": 0}
    show("The soybean fit", findings(pd.read_csv(folder / MODELS["soybean"][0])), decimals)


if __name__ == "__main__":
    main()
