import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .fits import FITS, PINNED, numbers_of

MONTE_CARLO = 0.15


def tolerance(name, key):
    """Return the gap that rounding can cause on another processor, as a share of the largest value.

    It can flip a step of the sampler, which then runs as with another seed, or a tie between the
    ranks of two residuals in the bootstrap.
    """
    if key.startswith("band:") or name == "average":
        return MONTE_CARLO
    return 1e-3 if name.startswith(("wild", "paper")) and key.startswith("inference:") else 2e-6


@pytest.mark.parametrize("name", FITS)
def test_results_are_those_that_were_pinned(name):
    found, pinned = numbers_of(name), json.loads(PINNED.read_text())[name]
    assert found.keys() == pinned.keys()
    for key, values in pinned.items():
        scale = np.abs(values).max(initial=0)
        assert_allclose(found[key], values, atol=tolerance(name, key) * scale + 1e-12, err_msg=key)
