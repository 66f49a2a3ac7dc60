"""Files of every format version, fitted to simulated data. They are never rewritten.

Most of them hold few draws, to keep them small.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.storage.schema import ENTRIES

from ..helpers import X
from .inputs import new_rows, numbers_of

FILES = Path(__file__).parent / "files"


#: Each file's numbers, by its version and its name.
EXPECTED = {
    (int(path.name[len("version")]), name): numbers
    for path in sorted(FILES.glob("version*-expected.json"))
    for name, numbers in json.loads(path.read_text()).items()
}


def load(version, name):
    return cq.load(FILES / f"version{version}-{name}.cfqr")


def promised(version, key, values):
    """Before version 3, effects and predictions had other intervals. Their estimates must stay."""
    return values[::4] if version < 3 and key.endswith(("intervals", "effect")) else values


@pytest.mark.parametrize(("version", "name"), EXPECTED)
def test_a_file_gives_the_numbers_that_it_gave_when_written(version, name, tmp_path):
    loaded = load(version, name)
    loaded.save(tmp_path / "again")
    for result in (loaded, cq.load(tmp_path / "again")):
        found = numbers_of(name, result)
        for key, values in EXPECTED[version, name].items():
            ours, theirs = (promised(version, key, own) for own in (found[key], values))
            assert_allclose(ours, theirs, rtol=1e-7, atol=1e-10, err_msg=key)
        assert "nan" not in str(result)


@pytest.mark.parametrize("name", ["panel", "spread", "serial"])
def test_a_file_of_version_2_has_a_posterior_but_for_its_fitted_values(name, tmp_path):
    loaded, (data, _) = load(2, name), new_rows(name)
    loaded.posterior().save(tmp_path / "again")
    posterior = cq.load(tmp_path / "again")
    assert "nan" not in str(posterior) + str(cq.compare([loaded, posterior]))
    gaps = np.ravel(posterior.predict(data) - loaded.predict(data))
    assert 0 < np.nanmean(np.abs(gaps)) < 0.2 * np.ravel(loaded.resid).std()
    with pytest.raises(cq.ModelFileError, match="version 2"):
        posterior.predict()


def test_the_spread_of_version_2_errs_on_the_wide_side():
    loaded, (data, _) = load(2, "spread"), new_rows("spread")
    again = cq.fqr(loaded.model.formula, data).fit(loaded.q, joint=True)
    old, new = (result.spread["x"].effect() for result in (loaded, again))
    lowest, highest = (fit.curves["x"].effect()["estimate"] for fit in loaded.values())
    assert old["estimate"] == pytest.approx(highest - lowest)
    assert new["se"] < old["se"] < 3 * new["se"]  # it lacks the covariance of the two quantiles


def test_an_average_of_version_2_is_its_own_posterior():
    loaded, (data, _) = load(2, "joint"), new_rows("joint")
    assert loaded.posterior().predict(data).equals(loaded.predict(data))


def test_the_intercept_of_an_older_posterior_is_its_prediction_at_zero():
    posterior = load(2, "serial").posterior()
    zeros = new_rows("serial")[0][:1].assign(**dict.fromkeys(X, 0.0))
    assert posterior.predict(zeros).item() == pytest.approx(posterior.params["Intercept"])


def test_an_older_note_on_dependence_becomes_a_check():
    loaded = load(2, "serial")
    assert loaded.diagnose()["flagged"].to_dict() == {"serial correlation": True}
    assert "look dependent" in str(loaded)


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.tag)
def test_the_schema_accounts_for_every_attribute(entry):
    attributes = {field.name for field in dataclasses.fields(entry.kind)}
    assert attributes == {*entry.attribute_of.values(), *entry.unsaved}
