"""A file whose parts disagree is refused, where it could load and show other numbers."""

from dataclasses import replace

import numpy as np
import pytest

import closefqr as cq
from closefqr.storage import archive

from ..helpers import FORMULA, small_data


@pytest.fixture(scope="module")
def contents():
    data = small_data()
    fits = {
        "curve": cq.fqr(FORMULA, data).fit(support=[(8, 24)], draws=100),
        "scalars": cq.fqr("y ~ z", data).fit(method="bayes", draws=100),
        "surface": cq.fqr("y ~ f(lags(z, 2), nonlinear=True)", data).fit("mean", draws=100),
    }
    return {name: fit._findings.contents() for name, fit in fits.items()}


def edited(record, path, change):
    """Return nested records with the part at a path, such as ``fits.0.record``, changed."""
    if not path:
        return change(record) if callable(change) else change
    first, _, rest = path.partition(".")
    if first.isdigit():
        return (edited(record[0], rest, change), *record[1:])
    return replace(record, **{first: edited(getattr(record, first), rest, change)})


DRAWS = "curve_draws.curves.0"
EDITS = [
    ("curve", "deviations", None),
    ("curve", "deviations", np.abs),
    ("curve", "curve_draws", None),
    ("curve", "posterior_record", None),
    ("curve", "checks", None),
    ("curve", "posterior_record.method", "close"),
    ("curve", "posterior_record.q", 0.9),
    ("curve", "record.method", "bayes"),
    ("curve", "record.draws", 2000),
    ("curve", "record.scalars", lambda scalars: 2 * scalars),
    ("curve", "record.coef", lambda coef: coef.astype(int)),
    ("curve", "uncertainty.undersmoothed_covariance", np.negative),
    ("curve", "uncertainty.pvalues", (2.0,)),
    ("curve", "curve_draws.mean_is_spline", True),
    ("curve", f"{DRAWS}.allowed", lambda allowed: allowed.astype(float)),
    ("curve", f"{DRAWS}.allowed", np.logical_not),
    ("curve", f"{DRAWS}.discrete", True),
    ("curve", f"{DRAWS}.capped_band", False),
    ("curve", f"{DRAWS}.nodes", lambda nodes: nodes / 2),
    ("curve", f"{DRAWS}.values", lambda values: 2 * values),
    ("scalars", "deviations", None),
    ("surface", "record.method", "close"),
    ("surface", f"{DRAWS}.windows.heights", lambda heights: heights.astype(bool)),
]


@pytest.mark.parametrize(("name", "path", "change"), EDITS)
def test_a_part_that_disagrees_is_refused(contents, name, path, change, tmp_path):
    with (tmp_path / "model").open("wb") as file:
        archive._pack(file, edited(contents[name], f"fits.0.{path}", change))
    with pytest.raises(cq.ModelFileError, match="do not match the rest"):
        cq.load(tmp_path / "model")
