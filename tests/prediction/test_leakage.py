"""No held-out response reaches a fold through the formula."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import closefqr as cq

LAGGED = ["y ~ lag(y)", "y ~ y.shift(2)", "y ~ f(lags(y, 4), window=(1, None))", "I(y.diff()) ~ x"]


@pytest.fixture(scope="module")
def series():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    rows = np.arange(300)
    return pd.DataFrame({"y": lfilter([1], [1, -0.7], noise), "x": x, "t": rows, "g": rows // 3})


@pytest.mark.parametrize("time", [None, "t"])
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ I(y.groupby(g).transform('mean'))",
        "np.exp(y) ~ y.rolling(3).mean()",
        "y ~ y.shift(-1)",
        "y ~ s(y.groupby(g).transform('max'))",
        "y ~ x | pd.qcut(y, 3)",
        "y ~ f(lags(y, 4), window=(0, 4))",
        "I(y - y.groupby(g).transform('mean')) ~ x",
    ],
)
def test_a_term_made_from_the_response_is_refused(series, formula, time):
    with pytest.raises(cq.OptionError, match="held-out responses"):
        cq.fqr(formula, series, context={"pd": pd}).cross_validate(time=time)


@pytest.mark.parametrize("formula", LAGGED)
def test_earlier_responses_need_folds_that_roll_forward(series, formula):
    model = cq.fqr(formula, series)
    with pytest.raises(cq.OptionError, match="Give time="):
        model.cross_validate()
    assert 0.35 < model.cross_validate(time="t")["loss"].item() < 0.55


def test_a_covariate_may_also_scale_the_response(series):
    scores = cq.fqr("I(y - x) ~ x", series).cross_validate()
    expected = cq.fqr("gap ~ x", series.assign(gap=series["y"] - series["x"])).cross_validate()
    pd.testing.assert_frame_equal(scores, expected)
