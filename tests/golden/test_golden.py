import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .fits import FITS, PINNED, numbers_of


@pytest.mark.parametrize("name", FITS)
def test_results_are_those_that_were_pinned(name):
    found, pinned = numbers_of(FITS[name]()), json.loads(PINNED.read_text())[name]
    assert found.keys() == pinned.keys()
    for key, values in pinned.items():
        scale = np.abs(values).max(initial=0)
        assert_allclose(found[key], values, rtol=1e-6, atol=1e-6 * scale + 1e-12, err_msg=key)
