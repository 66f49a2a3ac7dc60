import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq

from ..data.test_curves import FORMS
from ..helpers import FORMULA, GRID, assert_same, small_data, split, walks

SEEDS, LEVELS = st.integers(0, 1000), st.sampled_from([0.1, 0.3, 0.5, 0.8])
FACTORS = st.floats(-6, 6).map(lambda power: 10.0**power)
OFFSETS = st.floats(-300, 300)


@given(
    SEEDS, LEVELS, FACTORS, FACTORS, FACTORS, FACTORS, OFFSETS, st.sampled_from(["evidence", "bic"])
)
def test_units_change_only_the_units_of_the_answer(seed, q, y, z, x, t, offset, select):
    scalars, curve = split(small_data(seed=seed))
    plain = cq.fqr(FORMULA, scalars, curves={"x": curve}).fit(q, select=select)
    grid, scalars = (
        t * (GRID + offset),
        scalars.assign(y=y * (scalars["y"] + offset), z=z * scalars["z"]),
    )
    fit = cq.fqr(FORMULA, scalars, curves={"x": x * (curve + offset).set_axis(grid, axis=1)}).fit(
        q, select=select
    )
    assert_allclose(np.divide(fit.curves["x"].support, t) - offset, plain.curves["x"].support)
    assert_allclose(fit.fittedvalues / y - offset, plain.fittedvalues, atol=1e-5)
    assert_allclose(
        fit.curves["x"].conf_band() * x * t / y, plain.curves["x"].conf_band(), atol=1e-5
    )
    assert fit.bse["z"] * z / y == pytest.approx(plain.bse["z"], rel=1e-4)


@given(SEEDS, LEVELS, st.permutations(["z", "g", "np.log(u)", "f(x)", "f(a)"]))
def test_the_order_of_rows_and_terms_does_not_matter(seed, q, terms):
    data = small_data(seed=seed).assign(a=list(walks(200, seed + 1, 15)))
    plain = cq.fqr("y ~ z + g + np.log(u) + f(x) + f(a)", data).fit(q)
    fit = cq.fqr(f"y ~ {' + '.join(terms)}", data.sample(frac=1, random_state=seed)).fit(q)
    assert_allclose(fit.predict(data), plain.fittedvalues, atol=1e-6)
    assert_allclose(fit.bse[plain.bse.index], plain.bse, rtol=1e-4)


@given(SEEDS, LEVELS, st.sampled_from(list(FORMS)))
def test_the_form_of_the_data_does_not_matter(seed, q, form):
    data = small_data(seed=seed)
    table, curves = FORMS[form](data)
    assert_same(cq.fqr(FORMULA, table, curves=curves).fit(q), cq.fqr(FORMULA, data).fit(q))


@given(SEEDS, LEVELS)
def test_mirroring_the_response_mirrors_the_level(seed, q):
    data = small_data(seed=seed)
    mirrored = cq.fqr("I(-y) ~ z + f(x)", data).fit(1 - q)
    assert_allclose(-mirrored.fittedvalues, cq.fqr(FORMULA, data).fit(q).fittedvalues, atol=1e-6)


def fits_or_explains(formula):
    data = small_data(80)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.DataWarning)
        warnings.simplefilter("ignore", cq.InferenceWarning)
        try:
            fit = cq.fqr(formula, data).fit()
        except cq.ClosefqrError as error:
            assert "_cq" not in str(error)
            return
    assert_allclose(fit.predict(data), fit.fittedvalues, atol=1e-6)
    assert np.isfinite(fit.bse).all()
    assert "_cq" not in str(fit.summary())


JUNK = st.sampled_from(
    ["None", "True", "'a'", "2.5", "-1", "[]", "np.nan", "z", "{}", "(1, 2, 3)", "10**9"]
)
PAIRS = st.tuples(st.integers(-5, 40), st.integers(-5, 40))
OPTIONS = {
    "knots": st.integers(0, 60),
    "degree": st.integers(0, 6),
    "order": st.integers(0, 5),
    "sparse": st.booleans(),
    "window": PAIRS,
    "grid": st.sampled_from(
        ["range(31)", "np.arange(31)**3", "-np.arange(31)", "[1] * 31", "range(5)"]
    ),
}


@settings(max_examples=250)
@given(
    st.fixed_dictionaries({}, optional=OPTIONS),
    st.dictionaries(st.sampled_from([*OPTIONS, "k"]), JUNK, max_size=1),
)
def test_any_options_end_in_a_fit_or_our_error(options, junk):
    fits_or_explains(f"y ~ z + f(x, {', '.join(f'{k}={v}' for k, v in (options | junk).items())})")


PIECES = [
    *"yzgx~+-*:/()|,.`'[]{}^=10 ",
    "f(x)",
    "f(",
    "C(g)",
    "np.log(u)",
    "I(",
    "yield",
    "**2",
    "%in%",
    "f()",
]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "y ~ ", "y ~ f(x)", "y ~ z + "]),
    st.lists(st.sampled_from(PIECES), max_size=6),
)
def test_any_formula_ends_in_a_fit_or_our_error(start, pieces):
    fits_or_explains(start + "".join(pieces))
