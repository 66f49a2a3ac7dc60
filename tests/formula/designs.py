"""The design that a formula gives, without a fit."""

import json
from functools import cache

import numpy as np
import pandas as pd

from closefqr.data.table import as_table
from closefqr.formula.dataset import prepare
from closefqr.formula.sandbox.restrict import as_loaded, check_portable
from closefqr.storage.codec import Decoder, Encoder

from ..helpers import small_data


def read(formula, data, curves=None, missing="drop", weights=None, **context):
    """Return the specification and the account of the rows."""
    context = {"np": np, "pd": pd, **context}
    return prepare(formula, data, curves, weights, missing, context)[:2]


def design(spec, data, curves=None):
    return spec.apply(as_table(data, curves), lambda rows: rows)


def decoded(spec):
    """Return a specification that has been through the format of a file."""
    encoder = Encoder()
    document = json.dumps(encoder.encode(spec))
    return Decoder(encoder.arrays.__getitem__, len(document)).decode(json.loads(document))


def reloaded(spec):
    check_portable(spec)
    return as_loaded(decoded(spec))


def varied(n=120):
    """Simulated columns of every kind."""
    return _varied(n).copy()


@cache
def _varied(n):
    data = small_data(n)
    return data.assign(
        k=(data["z"] * 5e5 + 3e6).astype("int64"),
        a=data["z"] > -0.5,
        b=data["u"] > 2,
        day=pd.date_range("2020-01-01", periods=n, freq="5D"),
    )
