"""The published soybean curves, beside those of the call in ``docs/paper.md``."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib import pyplot

import closefqr as cq

from .common import show

DOCS = Path(__file__).parents[1] / "docs"


def documented_fits(folder: Path) -> dict[float, cq.FunctionalQuantRegResults]:
    """Run the manual's call, with the data read from a folder and not downloaded."""
    (code,) = re.findall(r"```py\n(.*?)```", (DOCS / "paper.md").read_text("utf-8"), re.DOTALL)
    soybeans, names = pd.read_csv(folder / "soybean" / "soybean.csv"), {}
    with patch.object(cq.datasets, "fetch_soybean", return_value=soybeans):
        exec(code, names)
    return names["fits"]


def both_curves(folder: Path, fit: cq.FunctionalQuantRegResults) -> pd.DataFrame:
    """Return the one curve that a fit keeps, by day, as published and as fitted here."""
    published = pd.read_csv(folder / "soybean" / "published_curves.csv", index_col="day")
    (curve,) = (curve for curve in fit.curves.values() if curve.support)
    table = {"published": published[f"{curve.name}_q{fit.q}"], "this call": curve(published.index)}
    return pd.DataFrame(table).rename_axis(columns=curve.name)


def distance(curves: pd.DataFrame) -> float:
    """Return the distance between the curves, as a share of the published one's size."""
    gap = curves["this call"] - curves["published"]
    return float(np.linalg.norm(gap) / np.linalg.norm(curves["published"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the real data sets")
    folder = parser.parse_args().folder
    figure, panels = pyplot.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
    rows = []
    for panel, (q, fit) in zip(panels, documented_fits(folder).items(), strict=True):
        curves = both_curves(folder, fit)
        panel.plot(curves["published"], "k--", label="Liu, Hu, You and Cao")
        panel.plot(curves["this call"], label="this call")
        panel.set(title=f"{curves.columns.name}, q = {q}", xlabel="day of the year")
        rows.append({"q": q, "distance": distance(curves), "irrig": fit.params["irrig"]})
    panels[0].set_ylabel("bushels an acre, per °F and day")
    panels[0].legend(frameon=False)
    figure.savefig(DOCS / "paper.png", dpi=100)
    show("The manual's call", pd.DataFrame(rows), {"distance": 2, "irrig": 1})


if __name__ == "__main__":
    main()
