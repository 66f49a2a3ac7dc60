"""Reading one curve, ``x``, without the cost of a fit."""

from functools import partial

import numpy as np
import pandas as pd

from closefqr.data.curves.projection import place_new, project_new
from closefqr.data.curves.samples import find_samples
from closefqr.data.curves.spec import CurveOptions
from closefqr.data.source import MemorySource
from closefqr.data.table import as_table

ROWS = 7
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def values(width):
    return np.random.default_rng(width).normal(size=(ROWS, width))


def labelled(labels):
    return pd.DataFrame(values(len(labels)), columns=labels)


def wide(suffixes, separator="_"):
    return labelled([f"x{separator}{suffix}" for suffix in suffixes])


def spec_of(data=None, curve=None, **options):
    source = MemorySource(as_table(data, None if curve is None else {"x": curve}))
    finder = partial(find_samples, "x")
    return source.read_curves([CurveOptions("x", **options)], [finder], [], False)[0][0]


def design_of(spec, data=None, curve=None, interpolate=False):
    table = as_table(data, None if curve is None else {"x": curve})
    runs = project_new([place_new(spec, find_samples("x", table), interpolate)], len(table.frame))
    return np.concatenate([projected[0] for _, projected in runs])
