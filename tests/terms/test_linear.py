"""Scalars that are nearly, or exactly, collinear."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

CUBIC = "y ~ z + {0} + I({0}**2) + I({0}**3) + f(x)"


@pytest.mark.parametrize("years", [6, 40])
def test_a_cubic_in_calendar_years_is_the_cubic_in_centred_ones(data, years):
    data = data.assign(t=np.arange(len(data)) % years - 3.0, year=lambda d: d["t"] + 2000)
    data["y"] += np.sin(data["t"] / years * 4)
    raw, centred = (cq.fqr(CUBIC.format(name), data).fit(0.4) for name in ("year", "t"))
    assert_allclose(raw.fittedvalues, centred.fittedvalues, atol=1e-4)
    assert raw.params.iloc[-1] == pytest.approx(centred.params.iloc[-1], rel=1e-4)
    assert raw.bse.iloc[-1] == pytest.approx(centred.bse.iloc[-1], rel=1e-4)
    square = centred.params.iloc[-2] - 3 * 2000 * centred.params.iloc[-1]
    assert raw.params.iloc[-2] == pytest.approx(square, rel=1e-4)


@pytest.mark.parametrize("stored", [lambda v: v, np.float32, lambda v: v.round(6)])
def test_a_copy_that_differs_only_by_rounding_is_redundant(data, stored):
    data["fahrenheit"] = stored(1.8 * data["u"].to_numpy() + 32)
    with pytest.raises(cq.DataError, match="fahrenheit is redundant: it is collinear with u"):
        cq.fqr("y ~ z + u + fahrenheit", data)
