import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from closefqr.formula.hypotheses import linear_constraints

NAMES = [
    "Intercept",
    "z",
    "u",
    "z:u",
    "C(g)[T.b]",
    "C(g, Treatment('a'))[T.x, y]",
    "I(z ** 2)",
    "e",
]


@pytest.mark.parametrize(
    "spec",
    [
        "z",
        "z = u = 0",
        "z = -1",
        "u = 1e-3",
        "z:u = .5E+1",
        "z - u = 2 * e, -Intercept = 3",
        "(z = u), (e = 2)",
        "(z + u) / 2 = -(1 - e) * 3",
        "1 = z",
        "C(g)[T.b] = I(z ** 2)",
        "C(g, Treatment('a'))[T.x, y] = 0, z",
        ["z = 1", "u + z:u"],
        {"z": 1, "u": -2},
        [0, 1, -1, 0, 0, 0, 0, 0],
        np.eye(8)[1:3],
        (np.eye(8)[1:3], [1, 2]),
    ],
    ids=str,
)
def test_hypotheses_are_read_as_statsmodels_reads_them(spec):
    expected = pytest.importorskip("patsy").DesignInfo(NAMES).linear_constraint(spec)
    matrix, values = linear_constraints(spec, NAMES)
    assert_allclose(matrix, expected.coefs)
    assert_allclose(values, expected.constants.ravel())


@pytest.mark.parametrize(
    ("spec", "column", "value"),
    [
        ("I(z**2) == 1", 6, 1),
        ("`z:u` = \N{MINUS SIGN}2", 3, -2),
        ('C(g, Treatment("a"))[T.x, y]', 5, 0),
        (pd.Series(np.eye(8)[0], NAMES[::-1]), 7, 0),
    ],
)
def test_other_spellings(spec, column, value):
    matrix, values = linear_constraints(spec, NAMES)
    assert_allclose(matrix, np.eye(8)[[column]])
    assert values.tolist() == [value]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("zz = 0", "'zz' is no coefficient"),
        ("z * u = 0", "[Cc]an.t multiply"),
        ("1 / z", "[Cc]an.t divide"),
        ("z / 0", "finite"),
        ("z u", "expected an operator"),
        ("z = ", "expected a noun"),
        ("(z = 0", "[Uu]nmatched"),
        ("z = 1e999", "finite"),
        ({1.0: 0}, "neither text"),
        (pd.Series(np.eye(8)[0], ["Intercpt", *NAMES[1:]]), "each coefficient once"),
        ([1, 0], "a column for each"),
        ((np.eye(8)[:2], [1, 2, 3]), "one value for each"),
    ],
)
def test_what_cannot_be_read(spec, message):
    with pytest.raises(ValueError, match=message), np.errstate(all="ignore"):
        linear_constraints(spec, NAMES)
