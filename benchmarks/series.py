"""Lags and dated series: known effects on real temperatures, speed, and published analyses.

The folder holds chicago.csv and climwin's four files. These data are not distributed with
the package.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from formulaic import model_matrix
from scipy.signal import lfilter

import closefqr as cq

from .common import share, show, simulate, study_parser

LAGS = np.arange(21)
#: The true effects by lag, and the standard deviation of the noise.
PLANTED = {
    "lag 0 alone": (1.0 * (LAGS == 0), 5.0),
    "smooth decay": (0.3 * np.exp(-LAGS / 4), 5.0),
}
DAYS, NOISE_CORRELATION = 1500, 0.7
#: A heat wave with the four deadliest days of the series, which move a mean and not a median.
HEAT_WAVE = ("1995-07-14", "1995-07-18")
OZONE = (
    "np.log(death) ~ C(dow) + s(day) + s(year)"
    " + f(np.maximum(lags(o3, 5, time=date, by=year) - 40.3, 0), name='ozone')"
    " + f(np.maximum(lags(temp, 10, time=date, by=year) - 25, 0), name='heat')"
    " + f(np.maximum(15 - lags(temp, 10, time=date, by=year), 0), name='cold')"
)
PM10 = (
    "np.log(death) ~ C(dow) + s(date) + f(lags(pm10, 15, time=date))"
    " + f(np.maximum(lags(temp, 3, time=date) - 20, 0), name='heat')"
    " + f(np.maximum(20 - lags(temp, 3, time=date), 0), name='cold')"
)


def chicago(folder: Path) -> pd.DataFrame:
    """Return the Chicago series, with the year and the day of the year."""
    data = pd.read_csv(folder / "chicago.csv", parse_dates=["date"])
    return data.assign(year=data["date"].dt.year, day=data["date"].dt.day_of_year)


def planted(seed: int, design: str, folder: Path) -> Iterator[dict]:
    """Fit a known effect of a random stretch of real temperatures, under AR(1) noise."""
    beta, sd = PLANTED[design]
    rng, series = np.random.default_rng(seed), chicago(folder)
    first = rng.integers(len(series) - DAYS)
    data = series[first : first + DAYS][["date", "temp"]]
    shocks = sd * np.sqrt(1 - NOISE_CORRELATION**2) * rng.standard_normal(DAYS + 100)
    noise = lfilter([1.0], [1.0, -NOISE_CORRELATION], shocks)[-DAYS:]
    data = data.assign(y=np.convolve(data["temp"], beta)[:DAYS] + noise)
    model = cq.fqr(f"y ~ f(lags(temp, {LAGS[-1]}, time=date))", data)
    curve = model.fit(cov_type="hac", seed=seed, progress=False).curves["temp"]
    band, total, sure = curve.conf_band(), curve.effect(), curve.windows()
    holds = (band["lower"] <= beta) & (beta <= band["upper"])
    yield {
        "band holds": holds.all(),
        "total covered": total["lower"] <= beta.sum() <= total["upper"],
        "half-width / peak": (band["upper"] - band["lower"]).mean() / 2 / beta[0],
        "β(0) / truth": band["estimate"].iloc[0] / beta[0],
        "β(1)": band["estimate"].iloc[1],
        "support is lag 0": curve.support == [(0, 0)],
        "sure window is lag 0": sure[["start", "end"]].to_numpy().tolist() == [[0, 0]],
    }


def planted_table(args: argparse.Namespace) -> pd.DataFrame:
    """Return percentages with their Monte Carlo errors, and means."""
    runs = simulate(planted, [{"design": name, "folder": args.folder} for name in PLANTED], args)
    measures = runs.drop(columns=["design", "folder"])
    how = {name: share if column.dtype == bool else "mean" for name, column in measures.items()}
    return measures.groupby(runs["design"], sort=False).agg(how)


def scaling() -> pd.DataFrame:
    """Time `curves_from_series` on shuffled daily series of many places, with 1% missing."""
    rng, rows = np.random.default_rng(0), []
    sizes = [(10**6, 10**5, 30), (10**6, 10**5, 150), (10**6, 10**5, 600)]
    for n_series, n_outcomes, lags in [(10**5, 10**4, 150), (10**6, 10**4, 150), *sizes]:
        place, day = np.divmod(np.arange(n_series), 10**4)
        date = pd.Timestamp("1990-01-01") + pd.to_timedelta(day, "D")
        series = pd.DataFrame({"place": place, "date": date, "x": rng.normal(size=n_series)})
        series = series.sample(frac=0.99, random_state=0)
        at = series.sample(n_outcomes, random_state=1)
        start = time.process_time()
        cells = cq.curves_from_series(series, "date", "x", at, lags, by="place").size
        seconds = time.process_time() - start
        rows.append([f"{n_series:,}", f"{n_outcomes:,}", lags, seconds, 1e9 * seconds / cells])
    return pd.DataFrame(rows, columns=["series", "outcomes", "lags", "seconds", "ns a value"])


def _spans(pairs: list) -> str:
    return ", ".join(f"{start:g} to {end:g}" for start, end in pairs) or "none"


def interval(effect: pd.Series, digits: int) -> str:
    """Write an estimate with its limits."""
    estimate, lower, upper = (f"{effect[key]:.{digits}f}" for key in ("estimate", "lower", "upper"))
    return f"{estimate} ({lower} to {upper})"


def climwin(folder: Path) -> pd.DataFrame:
    """Return our windows beside least squares on the mean of each published one."""
    rows = []
    for name, response, day, window in (
        ("mass", "Mass", "20 May", (15, 72)),
        ("mass", "Mass", None, (15, 72)),
        ("chaff", "Laydate", "24 April", (0, 46)),
    ):
        birds = pd.read_csv(folder / f"climwin_{name}.csv")
        climate = pd.read_csv(folder / f"climwin_{name}_climate.csv")
        at = birds["Date"] if day is None else f"{day} " + birds["Date"].str[-4:]
        heat = cq.curves_from_series(climate, "Date", "Temp", at=at, lags=150)
        model = cq.fqr(f"{response} ~ f(heat)", birds, curves={"heat": heat})
        curve = model.fit(progress=False).curves["heat"]
        mean = heat.loc[:, window[0] : window[1]].mean(axis=1)
        rows.append(
            {
                "data": name.title(),
                "days before": day or "each row's date",
                "published window": _spans([window]),
                "least squares on its mean": np.polyfit(mean, birds[response], 1)[0],
                "sure windows": _spans(curve.windows()[["start", "end"]].to_numpy().tolist()),
                "inclusion": curve.inclusion,
                "effect in the published window": interval(curve.effect(*window), 2),
                "total": interval(curve.effect(), 2),
            }
        )
    return pd.DataFrame(rows)


def poisson_ozone(summers: pd.DataFrame, leave_out: pd.Series) -> pd.Series:
    """Fit the published quasi-Poisson model to our lags; return its rate ratio for 10 more."""

    def past(name: str, lags: int) -> pd.DataFrame:
        return cq.curves_from_series(summers, "date", name, summers, lags, by="year")

    ozone, temp = (past("o3", 5) - 40.3).clip(lower=0), past("temp", 10)
    strata = [
        hinge.clip(lower=0).loc[:, first:last].sum(axis=1, skipna=False)
        for hinge in (temp - 25, 15 - temp)
        for first, last in ((0, 1), (2, 5), (6, 10))
    ]
    terms = "dow + cr(day, df=4, constraints='center') + cr(days, df=3, constraints='center')"
    others = model_matrix(terms, summers.assign(days=summers.index))
    x = pd.concat([ozone, *strata, others], axis=1)[~leave_out].dropna()
    glm = sm.GLM(summers["death"][x.index].to_numpy(), x.to_numpy(), sm.families.Poisson())
    total = glm.fit(scale="X2").t_test(np.arange(x.shape[1]) < ozone.shape[1])
    limits = [total.effect.item(), *total.conf_int()[0]]
    return pd.Series(np.exp(10 * np.array(limits)), ["estimate", "lower", "upper"])


def pollution(folder: Path) -> pd.DataFrame:
    """Return rate ratios for 10 more units at every lag."""
    data = chicago(folder)
    summers = data[data["date"].dt.month.between(6, 9)]
    wave, rows = summers["date"].between(*HEAT_WAVE), []
    for label, leave_out in (("", wave & False), (", without 14-18 July 1995", wave)):
        ratio = interval(poisson_ozone(summers, leave_out), 3)
        rows.append([f"ozone, quasi-Poisson mean on our lags{label}", ratio, "", ""])
    for label, formula, table, name, q in (
        ("ozone, median", OZONE, summers, "ozone", 0.5),
        ("ozone, 0.9 quantile", OZONE, summers, "ozone", 0.9),
        ("PM10, median", PM10, data, "pm10", 0.5),
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cq.DataWarning)  # PM10 has gaps
            model = cq.fqr(formula, table)
        curve = model.fit(q, cov_type="hac", progress=False).curves[name]
        sure = _spans(curve.windows()[["start", "end"]].to_numpy().tolist())
        rows.append(
            [label, interval(np.exp(10 * curve.effect()), 3), f"{curve.inclusion:.2f}", sure]
        )
    return pd.DataFrame(rows, columns=["analysis", "rate ratio", "inclusion", "sure windows"])


def main() -> None:
    """Print every table."""
    parser = study_parser(__doc__, replicates=100)
    parser.add_argument("folder", type=Path, help="the folder of the real data")
    args = parser.parse_args()
    show("Planted effects", planted_table(args), {"/": 2, "β(1)": 3})
    show("Time of curves_from_series", scaling(), {"seconds": 2, "ns": 0})
    show("climwin", climwin(args.folder), {"least": 2, "inclusion": 2})
    show("Chicago", pollution(args.folder))


if __name__ == "__main__":
    main()
