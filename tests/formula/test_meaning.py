"""What an expression means, and the terms that would vanish or be misread."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from .designs import design, read, varied


@pytest.mark.parametrize(
    "term",
    [
        "I(k**3)",
        "I(k * k * k)",
        "k:I(k**2)",
        "np.power(k, 3)",
        "np.square(k * k)",
        "I(k.pow(3))",
        "I(w**-1)",
        "np.reciprocal(w)",
        "I(2**(w * 40))",
        "poly(k, 3, raw=True)",
        "I(a + b)",
        "I(a - b)",
        "I(-a)",
        "np.add(a, b)",
        "np.exp(a)",
        "I((z > 0) * 1 + (z > 1) + (u > 2))",
    ],
)
def test_arithmetic_is_in_floats(term):
    data = varied()
    floats = data.astype(dict.fromkeys("kwab", float))
    found, expected = (design(read(f"y ~ {term}", d)[0], d) for d in (data, floats))
    assert_allclose(found, expected, rtol=1e-12)


def test_comparisons_add_and_small_integers_do_not_wrap():
    data = varied()
    spec, _ = read("y ~ 0 + I((z > 0) + (z > 1)) + I(day.dt.year**4)", data)
    steps, years = np.digitize(data["z"], [0, 1]), data["day"].dt.year.astype(float)
    assert_allclose(design(spec, data), np.column_stack([steps, years**4]))


def test_whole_numbers_keep_their_labels_and_all_their_digits():
    data = varied().assign(id=lambda d: 10**17 + d["w"])
    assert read("y ~ C(id % 10)", data)[0].scalar_labels[1:] == [
        "C(id % 10)[T.2]",
        "C(id % 10)[T.3]",
    ]
    assert read("y ~ C(a * b)", data)[0].scalar_labels[1] == "C(a * b)[T.True]"


def test_overflow_in_the_users_function_is_warned_of():
    with pytest.warns(cq.DataWarning, match="overflow"):
        read("y ~ cube(k)", varied(), cube=lambda v: v**3)


def test_changes_in_place_reach_neither_other_terms_nor_the_model():
    def doubled(values):
        values *= 2
        return values

    data, cuts = varied(), [0.0]
    spec, _ = read(
        "y ~ 0 + doubled(u) + np.log(u) + np.digitize(z, cuts)", data, doubled=doubled, cuts=cuts
    )
    cuts[0] = 1.0
    expected = np.column_stack([2 * data["u"], np.log(data["u"]), data["z"] >= 0])
    assert_allclose(design(spec, data), expected)
    pd.testing.assert_frame_equal(data, varied())


def test_exp10_is_a_power_of_ten():
    data = varied()
    assert_allclose(design(read("y ~ exp10(z)", data)[0], data)[:, 1], 10 ** data["z"])


@pytest.mark.parametrize(
    "term",
    [
        "I((lambda v: v**2)(z))",
        "I([v**2 for v in z])",
        "I((v := z) * v)",
        "z.apply(lambda v: v**power)",
        "I(np.prod(np.array([*[z] * power]), **{'axis': 0}))",
        "I(z.map('{}'.format).astype(float)**int(f'{power}'))",
    ],
)
def test_a_typed_formula_has_all_of_python(term):
    data = varied()
    assert_allclose(design(read(f"y ~ {term}", data, power=2)[0], data)[:, 1], data["z"] ** 2)


@pytest.mark.parametrize("call", ["C(g, 'b')", "C(g, ref='b')", "C(g, Treatment('b'))"])
def test_a_reference_level(call):
    assert read(f"y ~ {call}", varied())[0].scalar_labels[1:] == [f"{call}[T.a]", f"{call}[T.c]"]


@pytest.mark.parametrize("term", ["g", "C(g)", "0 + g", "z:g", "C(g, contr.sum)"])
def test_a_level_that_starts_with_underscores_is_kept(term):
    data = varied().assign(g=lambda d: d["g"].replace({"a": "A", "b": "__other__"}))
    plain = data.assign(g=data["g"].replace("__other__", "B"))
    spec, expected = read(f"y ~ {term}", data)[0], read(f"y ~ {term}", plain)[0]
    assert any("__other__" in label for label in spec.scalar_labels)
    assert_allclose(design(spec, data), design(expected, plain))


def test_a_level_may_hold_brackets():
    data = varied().assign(band=lambda d: pd.cut(d["u"], [0, 2, 4]).astype(str))
    spec, _ = read("y ~ C(band, '(2, 4]')", data)
    assert spec.scalar_labels[1:] == ["C(band, '(2, 4]')[T.(0, 2]]"]


def test_text_from_numpy_is_a_factor():
    spec, _ = read("y ~ np.where(z > 0, 'up', 'down')", varied())
    assert spec.scalar_labels[1].endswith("[T.up]")


@pytest.mark.parametrize("term", ["site", "C(site)", "z + z:site", "C(z > 99)", "f(x) + f(x):site"])
def test_a_factor_of_one_level_is_named(term):
    with pytest.warns(cq.DataWarning, match="only the level"):
        read(f"y ~ u + {term}", varied().assign(site="north"))


def test_a_level_lost_to_gaps_is_named():
    data = varied()
    data.loc[data["g"] == "b", "z"] = np.nan
    for formula in ("y ~ z + g", "y ~ z + C(g)", "y ~ z | g"):
        with pytest.warns(cq.DataWarning, match="of g: 'b'"):
            read(formula, data)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ z + z**2", r"I\(z\*\*2\)"),
        ("y ~ z^2", r"I\(z\*\*2\)"),
        ("y ~ u + np.log(u)**2", r"I\(np.log\(u\)\*\*2\)"),
        ("y ~ z*z", r"I\(z\*\*2\)"),
        ("y ~ z + z:z", r"I\(z\*\*2\)"),
        ("y - u ~ z", r"I\(y - u\)"),
        ("y / u ~ z", r"I\(y / u\)"),
        ("y**2 ~ z", r"I\(y\*\*2\)"),
        ("-y ~ z", r"I\(-y\)"),
        ("np.log(u) - 1 ~ z", r"I\(np.log\(u\) - 1\)"),
        ("y ~ z - u", r"I\(... - u\)"),
        ("y ~ 1/u", r"I\(1 / u\)"),
        ("y ~ z/10", r"I\(z / 10\)"),
        ("y ~ 2*z", r"use I\(\)"),
        ("y ~ z > 0", r"use I\(\)"),
        ("y ~ I(max(z, 0))", "np.maximum"),
        ("y ~ C(g, reference='b')", r"C\(g, 'level'\)"),
        ("y ~ z | g^w", "write g:w"),
        ("y ~ -z", r"I\(... - z\)"),
        ("y ~ z - late", "hyphen"),
        ("y ~ z-u", "`z-u`"),
        ("z-u ~ w", "`z-u`"),
        ("y ~ z/u", "`z/u`"),
        ("y ~ np.log(net mass)", "`net mass`"),
        ("y ~ np.maximum(z, u, w)", "overwrite"),
        ("y ~ log(u, 10)", "log10"),
        ("y ~ I(0 < z < 1)", "chain"),
        ("y ~ C(g, 'd')", r"C\(g, 'd'\).*not among"),
        ("y ~ day", r"s\(\)"),
        ("y ~ ns(z, df=3)", r"cr\(x, df=3"),
        ("y ~ as.factor(g)", r"write C\(\)"),
        ("y ~ sqrt(u)", r"np.sqrt"),
        ("y ~ ifelse(z > 0, 1, 0)", "np.where"),
        ("y ~ poly(z, 2, raw=TRUE)", "write True"),
        ("y ~ f(x, window=c(3, 9))", "write a list"),
        ("y ~ z + (1 | g)", r"re\(g\)"),
        ("y ~ bs(z, df=10**9)", "limit is 3,000"),
        ("y ~ cr(z, 10**9)", "limit is 3,000"),
        ("y ~ bs(z, df=900, degree=800)", "limit is 20"),
        ("y ~ poly(z, 10**9)", "limit is 3,000"),
        ("y ~ pd.cut(z, 10**9)", "limit is 3,000"),
        ("y ~ hashed(g, 10**9)", "limit is 3,000"),
        ("y ~ C(w, levels=range(10**9))", "limit is 3,000"),
        ("y ~ " + ":".join(f"C(z > 0.{i})" for i in range(9)), "too many or too deep"),
        ("y ~ bs(z, df=90):bs(u, df=90)", "limit is 3,000"),
        ("y ~ (z + u + w + k + a + b)**99", "too many terms"),
        ("y ~ " + "*".join(f"x_{i}" for i in range(1, 31)), "too many terms"),
        ("y ~ I(9**9**9 * z)", "cannot be evaluated"),
    ],
)
def test_a_misreading_is_refused_with_the_way_out(formula, message):
    data = varied().assign(**dict.fromkeys(["z-u", "z/u", "net mass"], 1.5))
    with pytest.raises(cq.ClosefqrError, match=message):
        read(formula, data)


def test_a_number_nested_in_a_number_is_warned_of_at_the_users_line():
    with pytest.warns(cq.DataWarning, match=r"I\(z / u\)") as caught:
        cq.fqr("y ~ z/u", varied())
    assert caught[0].filename == __file__
    assert len(read("y ~ g/u", varied())[0].scalar_labels) == 6


def test_levels_of_the_index_are_variables():
    data, formula = varied(), "y ~ z + s(day) | g"
    indexed = data.set_index(["g", "day"])
    assert_allclose(
        design(read(formula, indexed)[0], indexed), design(read(formula, data)[0], data)
    )


def test_what_the_operators_mean_in_formulas_still_works():
    data = varied()[["y", "z", "u", "w"]]
    assert read("y ~ (z + u)**2 - z:u", data)[0].scalar_labels == ["Intercept", "z", "u"]
    assert read("(y) ~ . - w", data, weights="w")[0].scalar_labels == ["Intercept", "z", "u"]
    assert read("y ~ I(z-u)", data.assign(**{"z-u": 1.0}))[0].scalar_labels[1] == "I(z - u)"
    with pytest.raises(cq.FormulaError, match="- ww"):
        read("y ~ . - ww", data)


@pytest.mark.parametrize("name", ["yield", "PM2.5", "scale", "round", "s"])
def test_a_column_of_any_name_has_methods(name):
    data = varied()
    spec, _ = read(
        f"y ~ I(round(u * scale({name})) - {name}.mean())", data.rename(columns={"z": name})
    )
    expected, _ = read("y ~ I(round(u * scale(z)) - z.mean())", data)
    assert_allclose(design(spec, data.rename(columns={"z": name})), design(expected, data))


@pytest.mark.parametrize("name", ["PM2.5", "lambda", "in", "air.temp", "2m", "t-max", "NO2 (ppb)"])
def test_awkward_curve_names(name):
    data = varied()
    renamed = data.rename(columns=lambda column: column.replace("x_", f"{name}_"))
    spec, expected = read(f"y ~ f({name}, knots=5)", renamed)[0], read("y ~ f(x, knots=5)", data)[0]
    assert spec.curves[0].name == name
    assert_allclose(design(spec, renamed), design(expected, data))


def test_threads_leave_the_filters_of_warnings_alone(monkeypatch):
    data = varied()
    spec, _ = read("y ~ C(g) + bs(u, df=4)", data)
    entered, enter = [], warnings.catch_warnings.__enter__

    def spy(self):
        entered.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(design, spec, data).result().shape == (len(data), 7)
    assert not [name for name in entered if name.startswith("closefqr")]


def test_a_series_of_the_callers_is_matched_by_label():
    data = varied()
    spec, _ = read("y ~ mine", data, mine=pd.Series(data["z"]).iloc[::-1])
    assert_allclose(design(spec, data)[:, 1], data["z"])
