"""A simulated pregnancy cohort, whose blood marker is measured at a few visits, with error."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from closefqr._checks import check_flag, check_whole
from closefqr.datasets.parts import bump, generator, integrate, weather
from closefqr.datasets.truth import Scalar, independent_rows

WEEKS = np.arange(8.0, 37.0)
#: The least and the most visits of a subject, and the sd of a measurement's error.
FEWEST_VISITS, MOST_VISITS, ERROR_SD = 3, 8, 6.0
_SCALARS = {"Intercept": Scalar(2000.0, 150.0), "bmi": Scalar(10.0)}
_BETA = partial(bump, 27.0, 16.0, 1.5)


def make_visits(n: int = 600, seed: int = 0, *, return_truth: bool = False) -> Any:
    """Simulate birth weights, and the mothers' blood glucose at three to eight visits each.

    One more mg/dL from week 19 to week 35 adds 12 g in all. Heavier mothers have more glucose, and
    each measurement has an error of sd 6 mg/dL.

    Parameters
    ----------
    n
        The number of subjects.
    seed
        The same seed gives the same data.
    return_truth
        Whether to return the `Truth` as well. Its quantiles are those given the true curves.

    Returns
    -------
    subjects : pandas.DataFrame
        ``id``, the birth ``weight`` in grams, and the mother's ``bmi``.
    visits : pandas.DataFrame
        A row for each measurement: ``id``, ``week`` and ``glucose``.
    truth : Truth
        Only with ``return_truth=True``.

    Examples
    --------
    >>> from closefqr.datasets import make_visits
    >>> subjects, visits = make_visits(50)
    >>> len(subjects), visits.columns.tolist()
    (50, ['id', 'week', 'glucose'])
    """
    n = check_whole(n, "n", 1)
    rng = generator(seed, n * len(WEEKS))
    scalars = pd.DataFrame({"bmi": rng.normal(25, 4, n).round(1)})
    level = 85 + 0.8 * (scalars["bmi"].to_numpy() - 25) + 4 * rng.normal(size=n)
    glucose = level[:, None] + 0.2 * (WEEKS - 22) + 6 * weather(rng, n, len(WEEKS), memory=15)
    integrals = integrate(glucose, WEEKS, _BETA)
    curves = {"glucose": _BETA}
    weight, truth = independent_rows("weight", scalars, _SCALARS, curves, integrals, ndtri, rng)
    subjects = pd.DataFrame({"id": np.arange(n), "weight": weight.round()}).join(scalars)

    counts = rng.integers(FEWEST_VISITS, MOST_VISITS + 1, (n, 1))
    who, when = np.nonzero(rng.random(glucose.shape).argsort(axis=1) < counts)
    measured = glucose[who, when] + ERROR_SD * rng.normal(size=len(who))
    visits = pd.DataFrame({"id": who, "week": WEEKS[when].astype(int), "glucose": measured.round()})
    if not check_flag(return_truth, "return_truth"):
        return subjects, visits
    return subjects, visits, replace(truth, formula="weight ~ bmi + f(glucose, noisy=True)")
