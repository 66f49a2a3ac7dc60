"""Files of every format version, fitted to simulated data. They are never rewritten.

The joint fit of version 2 holds one draw in forty, to keep it small.
"""

import dataclasses
import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.storage.schema import ENTRIES

from .inputs import numbers_of

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize(
    ("version", "name"), [(1, "formula"), (1, "dates"), (1, "arrays"), (2, "panel"), (2, "joint")]
)
def test_a_file_gives_the_numbers_that_it_gave_when_written(version, name, tmp_path):
    expected = json.loads((FILES / f"version{version}-expected.json").read_text())[name]
    loaded = cq.load(FILES / f"version{version}-{name}.cfqr")
    loaded.save(tmp_path / "again")
    for result in (loaded, cq.load(tmp_path / "again")):
        found = numbers_of(name, result)
        for key, values in expected.items():
            assert_allclose(found[key], values, rtol=1e-7, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.tag)
def test_the_schema_accounts_for_every_attribute(entry):
    attributes = {field.name for field in dataclasses.fields(entry.kind)}
    assert attributes == {*entry.attribute_of.values(), *entry.unsaved}
