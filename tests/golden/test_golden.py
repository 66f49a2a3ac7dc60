import json
from functools import cache

import numpy as np
import pytest

from closefqr.inference import bands

from .fits import FITS
from .numbers import exact_numbers, sampled_numbers
from .pins import PINNED, misses

PINS = json.loads(PINNED.read_text())


@cache
def numbers_of(name):
    result = FITS[name]()
    return {"exact": exact_numbers(result), "sampled": sampled_numbers(name, result, seed=0)}


def widened(intervals, factor):
    estimates = intervals[:, :1]
    return estimates + factor * (intervals - estimates)


@pytest.mark.parametrize("name", FITS)
def test_results_are_those_that_were_pinned_and_wider_intervals_would_not_be(name):
    assert numbers_of(name)["exact"].keys() == PINS[name]["exact"].keys()
    for kind, found in numbers_of(name).items():
        pins = PINS[name][kind]
        assert misses(found, pins) == []

        intervals = [key for key in pins if key.startswith("interval")]
        open_ones = [key for key in intervals if np.ptp(found[key], axis=1).any()]
        wider = {key: widened(found[key], 1.3) for key in intervals}
        assert misses(found | wider, pins) == open_ones


@pytest.mark.parametrize("name", ["default", "faint", "smooth"])
def test_every_pinned_pvalue_would_notice_a_change_of_one_percent(name):
    found, pins = numbers_of(name)["exact"], PINS[name]["exact"]
    moved = {key: found[key] + np.log(1.01) for key in pins if key.startswith("pvalue")}
    assert misses(found | moved, pins) == list(moved) != []


def test_the_pins_notice_a_wrong_critical_value(monkeypatch):
    right = bands.critical_value
    monkeypatch.setattr(bands, "critical_value", lambda *given: 1.3 * right(*given))
    missed = misses(exact_numbers(FITS["mean"]()), PINS["mean"]["exact"])
    assert {"interval: contrast at mean", "interval: total of x at mean"} <= set(missed)
