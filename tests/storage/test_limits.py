"""What a small file may not ask of its reader, and real models that come near those limits."""

import io
import json
import pickle
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import closefqr as cq

from ..helpers import small_data
from .test_archive import reloaded
from .test_fuzz import members_of, write

ARRAYS = {
    "codes": np.zeros(100_000, "int8"),
    "dates": np.zeros(100_000, "datetime64[s]"),
    "hollow": np.empty((0, 10**9)),
}
LONG = "7" * 5000
PAIR = {"index": [[1, 2], "Int64", None]}
BEYOND = {
    "exponent": ({"decimal": ["1e-9999"]}, "exponent beyond 400"),
    "digits of a decimal": ({"decimal": ["0." + LONG]}, "more than 1,000 characters"),
    "decimal from digits": ({"decimal": [{"tuple": [0, [1], 9999]}]}, "wrong type"),
    "whole number": (10**400, "more than 400 digits"),
    "timestamp": ({"timestamp": [LONG, None]}, "more than 64 characters"),
    "period": ({"period": [LONG, "D"]}, "more than 64 characters"),
    "frequency of a period": ({"period": ["2020", "1h" * 99]}, "more than 64 characters"),
    "timedelta as text": ({"timedelta": [LONG]}, "wrong type"),
    "periods as text": ({"index": [[LONG], "period[D]", None]}, "periods holds other values"),
    "dates as text": (
        {"date index": [{"objects": [[LONG], {"tuple": [1]}]}, None, None, None]},
        "dates holds other values",
    ),
    "range of huge numbers": ({"range": [10**300, 10**300 + 9, 1]}, "64-bit"),
    "index of an index": ({"index": [PAIR, "string", None]}, "wrong type"),
    "nested levels": ({"multi-index": [{"multi-index": [PAIR, PAIR]}]}, "levels of its own"),
    "many indexes": ([PAIR] * 3000, "too many sequences"),
    "many values": ([[]] * 300_000, "beyond the limit"),
    "long text": ("a" * 30_000_000, "text is beyond the limit"),
    "one array many times": ([{"array": "codes"}] * 100, "100,000 values, beyond"),
    "empty array": ({"array": "hollow"}, "1,000,000,000 values, beyond"),
    "empty objects": ({"objects": [[], {"tuple": [0, 10**9]}]}, "1,000,000,000 values, beyond"),
    "repeated text": (
        {"category index": [{"array": "codes"}, {"index": [[LONG], "str", None]}, False, None]},
        "100,000 values, beyond",
    ),
    "steps of a frequency": (
        {"date index": [{"array": "dates"}, None, "bh", None]},
        "100,000 values, beyond",
    ),
}


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits") / "model"
    cq.fqr("y ~ z", small_data()).fit(draws=100).save(path)
    found = members_of(path)
    for name, array in ARRAYS.items():
        np.save(file := io.BytesIO(), array)
        found[f"{name}.npy"] = file.getvalue()
    return found


def load_with_labels(labels, members, folder):
    document = json.loads(members["model.json"])
    document["contents"]["Contents"]["account"]["Ledger"]["index"] = labels
    write(folder / "edited", members | {"model.json": json.dumps(document)}, zipfile.ZIP_DEFLATED)
    return cq.load(folder / "edited")


@pytest.mark.parametrize("name", BEYOND)
def test_a_value_beyond_a_limit_is_refused_with_its_cause(name, members, tmp_path):
    value, cause = BEYOND[name]
    with pytest.raises(cq.ModelFileError, match=cause):
        load_with_labels(value, members, tmp_path)


def test_a_dtype_that_is_not_listed_is_inferred(members, tmp_path):
    labels = {"index": [list(range(200)), "int8,(9,)int8", None]}
    assert load_with_labels(labels, members, tmp_path).resid.index.dtype == "int64"


KEPT = [
    *(
        pd.date_range("2020-01-06", periods=200, freq=name, tz="Asia/Tokyo")
        for name in ("B", "2B", "ME", "BME", "SME", "QS", "W-TUE", "bh", "15min")
    ),
    pd.period_range("2020", periods=200, freq="W"),
    pd.PeriodIndex(["2020Q1", None] * 100, freq="Q-MAR"),
    pd.Index([Decimal(i / 7) for i in range(200)]),
    pd.Index([2**127 + i for i in range(200)]),
    pd.Index([0.5, None] * 100, dtype="Float64"),
    pd.Index(["a", None] * 100, dtype="string"),
    pd.CategoricalIndex(pd.cut(np.arange(200), 4)),
    pd.interval_range(pd.Timestamp("2020", tz="UTC"), periods=200),
]


@pytest.mark.parametrize("index", KEPT, ids=lambda i: getattr(i, "freqstr", str(i.dtype)))
def test_an_ordinary_index_is_kept_whole(index, tmp_path):
    fit = cq.fqr("y ~ z", small_data().set_axis(index)).fit()
    pd.testing.assert_series_equal(reloaded(fit, tmp_path).resid, fit.resid)


@pytest.mark.parametrize("frequency", ["C", "cbh", "CBME", "21B"])
def test_a_frequency_that_is_slow_to_check_is_left_out(frequency, tmp_path):
    index = pd.date_range("2020-01-06", periods=200, freq=frequency)
    found = reloaded(cq.fqr("y ~ z", small_data().set_axis(index)).fit(), tmp_path).resid.index
    assert found.equals(index)
    assert found.freq is None


@pytest.mark.filterwarnings("ignore")
def test_a_long_panel_of_counts_loads_although_it_packs_tightly(tmp_path):
    months = pd.period_range("2000", periods=100, freq="M")
    index = pd.MultiIndex.from_product([[f"county {i}" for i in range(600)], months])
    data = pd.DataFrame({"y": np.random.default_rng(0).poisson(2, len(index))}, index)
    assert reloaded(cq.fqr("y ~ 1", data).fit(), tmp_path).resid.index.equals(index)


def test_a_long_list_of_ids_is_saved_and_predicts_one_row(tmp_path):
    data = small_data()
    ids = ["a", *(f"id{i}" for i in range(100_000))]
    fit = cq.fqr("y ~ g.isin(ids)", data, context={"ids": ids}).fit()
    copy = pickle.loads(pickle.dumps(reloaded(fit, tmp_path)))
    assert copy.predict(data[:1]).equals(fit.predict(data[:1]))


def test_a_label_beyond_a_limit_is_refused_when_saving(tmp_path):
    index = pd.Index([Decimal(i).scaleb(500) for i in range(200)])
    fit = cq.fqr("y ~ z", small_data().set_axis(index)).fit()
    with pytest.raises(cq.ModelFileError, match=r"cannot be saved.*exponent"):
        fit.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
