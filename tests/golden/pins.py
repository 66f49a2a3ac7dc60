"""Pins: each number's expected value, and how far it may lie from that.

After a deliberate change of results, ``python -m tests.golden.pins [NAME ...]`` pins them anew.
"""

import json
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from .fits import FITS
from .numbers import exact_numbers, sampled_numbers

PINNED = Path(__file__).with_name("pinned.json")
#: Another processor rounds otherwise. That can flip a step of the sampler, which then runs as with
#: another seed. So a sampled number may lie this many Monte Carlo standard deviations from its
#: mean over these seeds, which the test does not use.
DEVIATIONS, SEEDS = 5, range(1, 41)
#: Any other number may move by this share of the largest beside it.
ROUNDING = 2e-6
#: In the bootstrap, rounding can also flip a tie between the ranks of two residuals.
FLIPPED_TIE = 1e-3
#: A probability may always move by this much: one that every seed puts at 1 shows no spread.
RARE_DRAWS = 0.005


def measured(key, values):
    """Return what is compared. For an interval that is its estimate, its middle and its width."""
    if not key.startswith("interval"):
        return np.ravel(values).astype(float)
    estimate, lower, upper = np.transpose(values)
    return np.concatenate([estimate, (lower + upper) / 2, upper - lower])


def _exact_pin(name, key, values):
    is_resampled = name.startswith(("wild", "paper")) and not key.startswith("estimate")
    values = measured(key, values)
    scale = np.abs(values).max(initial=1.0 if key.startswith("pvalue") else 1e-6)
    share = FLIPPED_TIE if is_resampled else ROUNDING
    return values, np.full(len(values), share * scale)


def _sampled_pin(key, runs):
    values = np.array([measured(key, run[key]) for run in runs])
    least = RARE_DRAWS if key.startswith("probability") else ROUNDING * np.abs(values).max()
    return values.mean(axis=0), np.maximum(DEVIATIONS * values.std(axis=0, ddof=1), least)


def _written(pins):
    return {
        key: {
            "values": [float(f"{value:.9g}") for value in values],
            "tolerances": [float(f"{tolerance:.2g}") for tolerance in tolerances],
        }
        for key, (values, tolerances) in pins.items()
    }


def pin(name):
    result = FITS[name]()
    exact = {key: _exact_pin(name, key, values) for key, values in exact_numbers(result).items()}
    runs = [sampled_numbers(name, result, seed) for seed in SEEDS]
    always = [key for key in runs[0] if all(key in run for run in runs)]
    sampled = {key: _sampled_pin(key, runs) for key in always}
    return {"exact": _written(exact), "sampled": _written(sampled)}


def misses(found, pins):
    """Return the keys of the pins that the numbers found do not meet."""
    missed = []
    for key, own in pins.items():
        values = measured(key, found[key]) if key in found else np.empty(0)
        is_alike = len(values) == len(own["values"])
        if not (is_alike and (np.abs(values - own["values"]) <= own["tolerances"]).all()):
            missed.append(key)
    return missed


if __name__ == "__main__":
    old = json.loads(PINNED.read_text())
    wanted = sys.argv[1:] or FITS
    new = dict(zip(wanted, Parallel(-1)(map(delayed(pin), wanted)), strict=True))
    pinned = {name: new.get(name) or old[name] for name in FITS}
    lines = [f'"{name}": {json.dumps(pins)}' for name, pins in pinned.items()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
