import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from .helpers import GRID, X, assert_same, split, walks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"q": q}, "between 0 and 1") for q in (0, 1, 50, np.nan, "0.5", None, [0.5, 1.5])),
        ({"q": [0.5, 0.5]}, "only once"),
        ({"q": []}, "at least one"),
        ({"method": "CLOSE"}, "Did you mean 'close'"),
        ({"select": "aic"}, "select"),
        ({"kernel": "box"}, "kernel"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"smoothing": -1}, "smoothing"),
        ({"sparsity": []}, "sparsity"),
        ({"sparsity": {"X": 1}}, "Did you mean 'x'"),
        ({"method": "sql", "sparsity": 1}, "no meaning"),
        ({"sparsity": 1, "support": []}, "not both"),
        ({"support": (3, 20)}, "list of"),
        ({"support": [(3, 4)]}, "too short"),
        ({"support": [(3, 99)]}, "domain"),
        ({"edge_weight": 0}, "edge_weight"),
        ({"standardize": "no"}, "True or False"),
        ({"cov_type": "HC1"}, "cov_type"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": "gg"}}, "no column 'gg'"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.ones(200)}}, "at least 2"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [None, *range(199)]}}, "missing"),
        ({"cov_kwds": {"groups": "g"}}, "takes nothing"),
        ({"cov_type": "wild", "cov_kwds": {"n_boot": 1}}, "n_boot"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n_jobs": 10**6}, "limit is 512"),
        ({"q": np.linspace(0.1, 0.9, 5000)}, "limit is 1,000"),
        ({"smoothing": range(10**9)}, "limit is 1,000"),
        ({"method": "average", "sparsity": 1}, "no meaning"),
    ],
)
def test_bad_options_name_their_cause(model, options, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        model.fit(**options)


def test_an_unknown_argument_raises(model):
    with pytest.raises(TypeError, match="tau"):
        model.fit(tau=0.9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "sql"},
        {"select": "bic"},
        {"sparsity": 0.01},
        {"kernel": "logistic"},
        {"standardize": False},
    ],
)
def test_tuning_reproduces_the_fit(model, options):
    fit = model.fit(0.3, **options)
    again = model.fit(0.3, **fit.tuning)
    assert_same(again, fit)
    assert again.curves["x"].support == fit.curves["x"].support


def test_plain_arrays_feed_the_same_solver(data, fit):
    exog, x = np.column_stack([np.ones(200), data["z"]]), data[X].to_numpy()
    plain = cq.FunctionalQuantReg(
        data["y"].to_numpy(), exog, x, curve_options={"curve": {"grid": GRID}}
    ).fit()
    assert_same(plain, fit)
    assert list(plain.params.index) == ["const", "x1"]
    assert plain.curves["curve"].support == fit.curves["x"].support
    assert_allclose(plain.predict(exog[:5], x[:5]), fit.fittedvalues[:5])
    assert_allclose(plain.predict(exog[0], x[0]), fit.fittedvalues[0])


def test_labelled_arrays_keep_their_names(data, fit):
    exog, curves = data[["z"]].assign(one=1.0), {"a b": split(data)[1]}
    plain = cq.FunctionalQuantReg(data["y"], exog, curves).fit()
    assert (list(plain.params.index), list(plain.curves)) == (["z", "one"], ["a b"])
    pd.testing.assert_series_equal(plain.predict(exog[::-1], curves), fit.fittedvalues[::-1])


def test_curves_alone_get_an_intercept(data):
    curves = [data[X].to_numpy(), walks(200, 3, 9)]
    plain = cq.FunctionalQuantReg(data["y"], None, curves).fit()
    assert (list(plain.params.index), list(plain.curves)) == (["Intercept"], ["curve1", "curve2"])
    assert_allclose(plain.predict(None, curves), plain.fittedvalues)
    with pytest.raises(cq.DataError, match="has 2 curves"):
        plain.predict(None, curves[0])


def test_import_and_fit_leave_heavy_modules_alone():
    code = (
        "import sys, closefqr as cq\n"
        "str(cq.fqr('y ~ f(x)', cq.datasets.make_wiener(100, n_points=9)).fit())\n"
        "print({'matplotlib.pyplot', 'statsmodels.api', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_large_fit_takes_less_memory_than_half_its_curves():
    import tracemalloc

    data = cq.datasets.make_wiener(100_000)
    tracemalloc.start()
    cq.fqr("y ~ z1 + z2 + f(x)", data).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 401 * 8 / 2


def test_counts_with_few_values_are_told_what_to_do(data):
    counts = data.assign(y=np.random.default_rng(0).poisson(np.exp(1 + 0.3 * data["z"])))
    with pytest.warns(cq.InferenceWarning, match="add uniform noise") as caught:
        cq.fqr("y ~ z", counts).fit()
    assert caught[0].filename == __file__
