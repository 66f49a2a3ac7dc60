"""Seeded mutations of saved files. Each loads or raises ModelFileError, and runs no code."""

import copy
import io
import json
import random
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import closefqr as cq

from ..helpers import small_data

FILES = sorted((Path(__file__).parent / "files").glob("*.cfqr"))
#: Beyond any limit, and so large that an attempt to allocate it fails at once.
HUGE = 10**18
STRANGE = [
    *(None, True, -1, 0, 7, HUGE, 1e308, float("nan"), "", "eval", "../../etc", [], {}),
    *("open('canary', 'w')", "9**9**9", "np.zeros(10**12)", "__class__"),
    {"range": [0, HUGE, 1]},
    {"range index": [0, HUGE, 1, None]},
    {"index": [{"range index": [0, HUGE, 1, None]}, "object", None]},
    {"objects": [{"range": [0, HUGE, 1]}, [HUGE]]},
    {"timestamp": ["2020-01-01", "dateutil//etc/hostname"]},
    {"Module": {"name": "os"}},
    {"ufunc": ["load"]},
    {"SplineBasis": {"intervals": HUGE, "degree": HUGE, "order": 2}},
    {"array": "array0"},
    {"tuple": []},
    {"dict": []},
]


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def places(node):
    """Yield each container of a document with each of its keys."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


def mutate_document(content, rng):
    document = json.loads(content)
    spots = list(places(document))
    (container, key), (other, other_key) = rng.sample(spots, 2)
    action = rng.choice(["strange", "strange", "swap", "delete"])
    if action == "delete":
        del container[key]
    else:
        new = rng.choice(STRANGE) if action == "strange" else other[other_key]
        container[key] = copy.deepcopy(new)
    return json.dumps(document).encode()


def mutate_array(content, rng):
    array, file = np.load(io.BytesIO(content)), io.BytesIO()
    changed = rng.choice(
        [array[:0], array[1:], array[None], array.astype("int8", casting="unsafe")]
    )
    np.save(file, changed)
    return rng.choice([file.getvalue(), content[:-3], content.replace(b"': (", b"': (9999999", 1)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", FILES, ids=lambda path: path.stem)
def test_a_mutated_file_loads_or_is_refused(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, members, outcomes = random.Random(source.stem), members_of(source), set()
    for _ in range(80):
        name = "model.json" if rng.random() < 0.8 else rng.choice(sorted(members))
        mutate = mutate_document if name == "model.json" else mutate_array
        write("mutant", members | {name: mutate(members[name], rng)})
        try:
            cq.load("mutant").conf_int()
            outcomes.add("loaded")
        except cq.ModelFileError as error:
            assert not isinstance(error.__cause__, MemoryError)
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}
    assert not Path("canary").exists()


def test_flipped_bytes_are_refused_or_harmless(tmp_path):
    rng, whole, expected = random.Random(0), FILES[0].read_bytes(), cq.load(FILES[0]).params
    for _ in range(100):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        (tmp_path / "mutant").write_bytes(damaged)
        try:
            assert cq.load(tmp_path / "mutant").params.equals(expected)
        except cq.ModelFileError as error:
            assert "damaged" in str(error) or "limit" in str(error)


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    members = members_of(FILES[0])
    members["model.json"] += b" " * (70 * 2**20)
    write(tmp_path / "bomb", members, zipfile.ZIP_DEFLATED)
    with pytest.raises(cq.ModelFileError, match="would unpack to 70 MB, and the limit"):
        cq.load(tmp_path / "bomb")


def test_a_declared_range_is_never_spelled_out(tmp_path):
    members = members_of(FILES[0])
    document = json.loads(members["model.json"])
    document["contents"]["Contents"]["slopes"] = {"dict": [{"range index": [0, 10**7, 1, None]}]}
    write(tmp_path / "model", members | {"model.json": json.dumps(document)})
    with pytest.raises(cq.ModelFileError, match="sequence of 10,000,000 values, beyond the limit"):
        cq.load(tmp_path / "model")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"zone": "Asia/Tokyo"', '"zone": "dateutil//etc/hostname"'),
        ('"zone": "Asia/Tokyo"', '"zone": "No/Where"'),
        ('"y_centre": ', '"y_centre": NaN, "df_model": '),
        ('"origin": ', '"derivative": 3, "origin": '),
    ],
)
def test_values_that_would_fail_in_predict_are_refused_at_once(tmp_path, old, new):
    members = members_of(FILES[0].with_name("version1-dates.cfqr"))
    edited = members["model.json"].replace(old.encode(), new.encode())
    write(tmp_path / "model", members | {"model.json": edited})
    with pytest.raises(cq.ModelFileError, match="damaged"):
        cq.load(tmp_path / "model")


def zones_and_frequencies():
    from dateutil import tz

    for zone in (tz.gettz("America/Chicago"), tz.tzutc(), tz.tzoffset("X", 19800), "Etc/GMT+3"):
        yield pd.date_range("2020-01-01", periods=200, tz=zone)
    holidays = pd.offsets.CustomBusinessDay(holidays=["2020-01-08"])
    for frequency in (pd.DateOffset(months=2), holidays, "2W-TUE", "bh", pd.offsets.Easter()):
        yield pd.date_range("2020-01-01", periods=200, freq=frequency)
    yield pd.timedelta_range(0, periods=200, freq="h")
    yield pd.Index(range(200), dtype="float32")


@pytest.mark.parametrize("index", list(zones_and_frequencies()), ids=lambda i: str(i.dtype)[:30])
def test_what_is_saved_loads_with_its_index(index, tmp_path):
    cq.fqr("y ~ z", small_data().set_axis(index)).fit().save(tmp_path / "model")
    assert list(cq.load(tmp_path / "model").resid.index) == list(index)
