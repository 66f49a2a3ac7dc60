"""Ids too long for floats stay apart, also beside a gap."""

from dataclasses import replace
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.data.values.columns import clean, spelling_of

pytestmark = pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")

N, UNITS = 72, 6
RNG = np.random.default_rng(0)
SHORT = [None, *(row % UNITS for row in range(1, N))]
OTHERS = {
    "y": np.append(np.nan, RNG.normal(size=N - 1)) + np.arange(N) % UNITS,
    "x": RNG.normal(size=N),
    "k": np.arange(N) // UNITS,
    "half": np.arange(N) % 2,
}
CLEAN = pd.DataFrame({**OTHERS, "id": SHORT})


def ids(start=2**60, kind=int):
    return [None if short is None else kind(start + short) for short in SHORT]


def in_pandas(values, dtype):
    return CLEAN.assign(id=pd.Series(values, dtype=dtype))


TABLES = {
    "Int64": in_pandas(ids(), "Int64"),
    "UInt64": in_pandas(ids(2**63), "UInt64"),
    "object": in_pandas(ids(), object),
    "decimal": in_pandas(ids(kind=Decimal), object),
    "lists": {**OTHERS, "id": ids()},
    "polars": pl.DataFrame({**OTHERS, "id": ids()}),
    "Int128": pl.DataFrame({**OTHERS, "id": pl.Series(ids(10**25), dtype=pl.Int128)}),
    "arrow": pa.table({**OTHERS, "id": ids()}),
    "dask": dd.from_pandas(in_pandas(ids(), "Int64"), npartitions=2),
}
IN_MEMORY = [name for name in TABLES if name != "dask"]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("term", ["| id", "| id:half", "+ re(id)", "+ C(id)"])
def test_effects_keep_their_levels_in_the_fit_and_in_a_file(name, term, tmp_path):
    cq.fqr(f"y ~ x {term}", TABLES[name]).fit().save(tmp_path / "model")
    found = np.asarray(cq.load(tmp_path / "model").predict(TABLES[name]))
    assert_allclose(found, cq.fqr(f"y ~ x {term}", CLEAN).fit().predict(CLEAN), atol=1e-4)


@pytest.mark.parametrize("name", TABLES)
def test_clusters_and_folds(name):
    found, expected = (cq.fqr("y ~ x", data) for data in (TABLES[name], CLEAN))
    for groups in ("id", "id:half"):
        options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
        assert_allclose(found.fit(**options).bse, expected.fit(**options).bse, rtol=1e-4)
    if name != "dask":
        assert_allclose(*(model.cross_validate(folds="id")["loss"] for model in (found, expected)))


@pytest.mark.parametrize("name", IN_MEMORY)
def test_series_and_subjects(name):
    formula = "y ~ f(lags(x, 1, time=k, by=[id, half]))"
    assert cq.fqr(formula, TABLES[name]).fit().nobs == N - 1 - UNITS
    for keys in ("id", ["id", "half"]):
        curves = cq.curves_from_long(TABLES[name], keys, "k", "y")
        assert_allclose(curves, cq.curves_from_long(CLEAN, keys, "k", "y"))
        assert sorted(int(key) % 16 for key in curves.index.get_level_values(0)) == [*range(UNITS)]


@pytest.mark.parametrize("name", ["Int64", "object", "polars"])
@pytest.mark.parametrize(
    "terms", ["x.groupby(id).shift(1) | id", "f(lags(x, 1, by=id + 1))", "x + re(id.astype(str))"]
)
def test_ids_inside_expressions(name, terms):
    found, expected = (cq.fqr(f"y ~ {terms}", data).fit() for data in (TABLES[name], CLEAN))
    assert_allclose(found.fittedvalues, expected.fittedvalues, atol=1e-4)


@pytest.mark.parametrize(("start", "dtype"), [(2.0**60, "float64"), (2.0**24, "float32")])
@pytest.mark.parametrize(
    "use",
    [
        lambda data: cq.fqr("y ~ x | id", data),
        lambda data: cq.fqr("y ~ x + C(id)", data),
        lambda data: cq.fqr("y ~ f(lags(x, 1, by=id))", data),
        lambda data: cq.fqr("y ~ x", data).cross_validate(folds=2, groups="id"),
        lambda data: cq.curves_from_long(data, "id", "k", "y"),
        lambda data: cq.fqr("y ~ x + re(id)", TABLES["Int64"]).fit().predict(data),
    ],
)
def test_ids_that_came_as_large_floats_draw_a_warning(use, start, dtype):
    with pytest.warns(cq.DataWarning, match="floats as large as"):
        use(CLEAN.assign(id=(start + 1024 * CLEAN["id"]).astype(dtype)))


def test_a_file_whose_ids_were_rounded_rounds_new_ones_alike():
    column = TABLES["Int64"]["id"]
    spelling = spelling_of(column, "id", "integer")
    assert clean(column, "id", "integer", True, spelling).nunique() == UNITS
    assert clean(column, "id", "integer", True, replace(spelling, exact=False)).nunique() == 1
