"""Dask frames whose rows or columns come in no promised order, on Dask's own threads."""

import warnings
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq
from closefqr.data.curves.samples import find_samples
from closefqr.data.curves.spec import CurveOptions
from closefqr.data.dask.partitions import PartitionSource

from ..helpers import FORMULA, X, small_data
from .reading import spec_of

DATA = small_data(60).assign(id=lambda d: 100 - d.index, twice=lambda d: 2 * d["z"])
LAZY = dd.from_pandas(DATA, npartitions=3)


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads"):
        yield


def surveyed(lazy, **options):
    source, finders = PartitionSource(lazy, None), [partial(find_samples, "x")]
    (spec,), survey = source.read_curves([CurveOptions("x", **options)], finders, ["z"], False)
    return source, spec, survey


def reversed_every_other_time():
    runs = []

    def reorder(part):
        runs.append(None)
        return part[:: 1 if len(runs) % 2 else -1].reset_index(drop=True)

    return LAZY.shuffle("u", npartitions=1).map_partitions(reorder, meta=DATA[:0])


SHUFFLED = {
    "shuffle": lambda: LAZY.shuffle("u"),
    "renumbered": lambda: LAZY.shuffle("u").reset_index(drop=True),
    "merge": lambda: LAZY.merge(LAZY[["id"]], on="id", broadcast=False),
    "another order each time": reversed_every_other_time,
}


@pytest.mark.parametrize("make", SHUFFLED.values(), ids=SHUFFLED)
def test_after_a_shuffle_columns_and_keys_follow_their_rows_and_arrays_are_refused(make):
    lazy = make()
    source, _, survey = surveyed(lazy)
    for values in ("twice", lazy["twice"], DATA.set_index("id")["twice"]):
        assert_array_equal(source.per_row(values, "weights"), 2 * survey.table.frame["z"])
    with pytest.raises(cq.DataError, match=r"weights cannot be matched.*give its name"):
        source.per_row(np.ones(60), "weights")


def test_labels_serve_only_if_they_were_made_before_the_shuffle():
    source, _, survey = surveyed(SHUFFLED["shuffle"]())
    assert_array_equal(source.per_row(DATA["z"], "groups"), survey.table.frame["z"])
    with pytest.raises(cq.DataError, match="groups cannot be matched"):
        surveyed(SHUFFLED["renumbered"]())[0].per_row(DATA["z"], "groups")
    with pytest.warns(cq.DataWarning, match="tie in the sort"):
        surveyed(LAZY.sort_values("w"))[0].per_row(np.ones(60), "groups")


def test_without_a_shuffle_arrays_go_by_position():
    source = surveyed(LAZY)[0]
    for values in (DATA["u"].to_numpy(), LAZY["u"].to_dask_array(), LAZY["u"] + 0, "u"):
        assert_array_equal(source.per_row(values, "weights"), DATA["u"])


def test_partitions_whose_columns_stand_in_another_order():
    parts = [dask.delayed(DATA[:30]), dask.delayed(DATA[30:].iloc[:, ::-1])]
    lazy = dd.from_delayed(parts, meta=DATA[:0], verify_meta=False)
    assert_array_equal(surveyed(lazy)[2].examples[0][-1], DATA[X].iloc[-1])


def test_codes_and_the_anchor_of_a_cycle_are_found_across_partitions():
    assert surveyed(LAZY, period=31)[1].anchor == spec_of(DATA, period=31).anchor
    coded = DATA.assign(x_4=DATA["x_4"].mask(DATA.index == 55, -9999))
    with pytest.warns(cq.DataWarning, match="'x' holds -9999"):
        surveyed(dd.from_pandas(coded, npartitions=3))


def test_threads_leave_the_warning_filters_and_dasks_settings_alone(fit):
    filters, settings = list(warnings.filters), repr(dask.config.config)
    found = fit.predict(dd.from_pandas(DATA, npartitions=12)).compute()
    assert_allclose(found, fit.predict(DATA))
    cq.fqr(FORMULA, LAZY)
    assert (list(warnings.filters), repr(dask.config.config)) == (filters, settings)
    assert isinstance(found, pd.Series)
