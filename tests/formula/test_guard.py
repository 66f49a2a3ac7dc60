"""The terms of a loaded model: what they may use, and what they cannot do."""

import builtins
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq
from closefqr.formula.evaluate.state import FormulaState, new_state
from closefqr.formula.evaluate.variables import Variables
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.sandbox.guard import Module
from closefqr.formula.sandbox.restrict import as_loaded, check_portable

from .designs import decoded, design, read, reloaded, varied

CONTEXT = {
    "math": math,
    "numpy": np,
    "root": np.sqrt,
    "cuts": [0, 2, 4],
    "table": np.array([0.0, 1.5, 4.0, 9.0]),
    "prices": pd.Series({"a": 1.0, "b": 3.0, "c": 4.0}),
    "start": pd.Timestamp("2020-03-01"),
}
PORTABLE = [
    "2:z + {u * 2}",
    "I(z**2 + u // 1 - w % 2 + (a & ~b) + (1 << 2))",
    "I(z if 1 < 2 <= 3 and not 0 else u)",
    "I(z * (2 in [1, 2]) + {'a': u}['a'])",
    "I(abs(z) + max(1, -2, key=abs) + round(u, 1) + float('2') + int(2.5) + min(range(3)))",
    "log(u) + exp2(z) + root(u) + numpy.hypot(z, u)",
    "I(math.pi * z + math.factorial(25) / 10**25 + math.fsum([1, 2]) * np.e)",
    "np.where(g == 'a', z, 0) + np.clip(z, -1, np.inf) + np.round(u, 1)",
    "np.digitize(z, np.linspace(-1, 1, 5)) + np.isin(w, np.arange(1, 3)) + np.max([z, u], axis=0)",
    "I(table[w]) + I(prices[g].values * z) + I(poly(z, 3)[:, 1]) + I(poly(u, 2) @ [1, 2])",
    "C(g, contr.sum) + C(w, Helmert) + C(a, levels=[True, False])",
    "C(g, contr.custom([[1, 0], [0, 1], [-1, -1]])) + C(w, contr.poly(scores=[1, 2, 5]))",
    "C(g, {'ab': [1, -1, 0]}) + C(w, Treatment(reference=2))",
    "C(g + w.astype(str)) + C(g == 'a%d' % 1 * 1):z",
    "0 + hashed(k, 2) + I(bs(z, df=4)[1])",
    "scale(poly(z, 2)) + standardize(u, ddof=1) + center(w)",
    "cr(z, df=3, constraints='center') + cc(u, df=3, constraints='center')",
    "C(pd.cut(u, cuts, labels=['lo', 'hi'])) + pd.to_numeric(w.astype('str'))",
    "C(day.dt.quarter) + I((day - start).dt.days) + I(day > pd.to_datetime('2020-06-01'))",
    "g.isin(['a']) + u.between(1, 2) + z.clip(lower=0) + I(z.abs().round(1).astype(float))",
    "I(z.rolling(3).mean()) + lag(u, 2) + I(w.diff().fillna(0))",
]


@pytest.mark.parametrize("terms", PORTABLE)
def test_a_loaded_formula_gives_the_same_design_without_running_code(terms, monkeypatch):
    data = varied()
    spec, _ = read(f"y ~ {terms}", data, **CONTEXT)
    expected = design(spec, data)
    loaded = reloaded(spec)
    design(loaded, data)  # the libraries import what they need
    for name in ("eval", "exec"):
        monkeypatch.setattr(builtins, name, None)
    found = design(loaded, data)
    monkeypatch.undo()
    assert_array_equal(found, expected)


FORMS = [
    *(f"({{}} {operator} {{}})" for operator in ["+", "-", "*", "/", "//", "%", "**"]),
    *("(-{})", "abs({})", "np.maximum({}, {})", "np.where({} > 1, {}, 2)", "np.clip({}, 0, {})"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["z", "u", "w", "a", "b", "w", "2.5", "3"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@settings(max_examples=60)
@given(EXPRESSIONS)
def test_both_interpreters_agree_with_python_on_floats(text):
    frame, factor = varied()[list("zuwab")], (f"({text}) + 0 * z", "python")
    try:
        with np.errstate(all="ignore"):
            expected = (
                eval(text.replace("3", "3.0"), {"np": np, **frame.astype(float)}) + 0 * frame.z
            )
    except (ZeroDivisionError, OverflowError):
        reject()
    assume(expected.dtype == float)
    finite = np.isfinite(expected)
    for trusted in (True, False):
        interpreter = Variables(Aliases(), {}, {}, trusted=trusted).interpreter(frame, new_state())
        assert_allclose(interpreter.run(factor)[finite], expected[finite], rtol=1e-12)


def forged(term, context=(), kinds=(), transforms=()):
    """Return a loaded specification in which a file has put its own term."""
    spec, _ = read("y ~ 0 + I(z + u + w + (g == 'a'))", varied())
    variables = replace(
        spec.variables,
        kinds=spec.variables.kinds | dict(kinds),
        context={"math": Module("math"), "pd": Module("pandas"), **dict(context)},
        trusted=False,
    )
    state = replace(spec.state, transforms=dict(transforms))
    return replace(spec, terms=(((term, "python"),),), variables=variables, state=state)


NOT_LISTED = [
    "eval('1')",
    "getattr(z, 'to_csv')",
    "np.load('made')",
    "np.add.reduce(z)",
    "np.add",
    "pd.read_csv('made')",
    "pd.eval('1')",
    "math.__loader__",
    "contr.mro()",
    "z.apply(abs)",
    "z.values.tofile('made')",
    "z.mean",
    "z[z.rolling(10**9)]",
    "'{0.__class__}'.format(z)",
    "f'{z}'",
    "(v := z)",
    "[np.log][0](z)",
    "I(*[z])",
    "I(**{'data': z})",
    "max([1], key=list)",
    "np.add(z, u, z)",
    "np.add(z, u, out=z)",
    "np.add(z, u, where=False)",
    "np.clip(z, 0, 1, z)",
    "z.fillna(0, inplace=True)",
    "np.median(z, overwrite_input=True)",
    "hashed(g, 2, hash_func=abs)",
    "scale(z, _state={})",
    "pd.Timestamp('2020', tz='dateutil/../made')",
]
UNBOUNDED = [
    "'a' * 10**10",
    "10**10 * [0]",
    "[[0] * 10**5] * 10**5",
    "'a' * np.array(10**10)",
    "g * 10**9",
    "np.multiply(g, 10**9)",
    "'%9999999999d' % 1",
    "'%*d' % (10**10, 1)",
    "1 << 10**10",
    "w.astype('object')**10**9",
    "np.power(np.array([9], dtype='O'), 10**9)",
    "np.power(9, 10**9, dtype='O')",
    "poly(np.array([2**62] * 200, dtype='O'), 1000, raw=True)",
    "'%(' * 10**5 % 1",
    "max(range(10**12))",
    "np.arange(0, 1, 1e-12)",
    "np.arange('2000', '2100', dtype='M8[ns]')",
    "np.linspace(0, 1, 10**10)",
    "np.linspace(np.arange(10**5), 1, 10**5)",
    "np.arange(10**5)[:, None] + np.arange(10**5)",
    "[np.arange(10**5)[:, None]] == [np.arange(10**5)]",
    "np.arange(10**5)[:, None] @ np.arange(10**5)[None]",
    "np.arange(10**5)[None][[0] * 10**5]",
    "scale(np.arange(10**5), np.arange(10**5)[:, None])",
    "np.array(['a' * 10**5] + [''] * 10**5)",
    "z.astype('U999999999')",
    "np.array(1, dtype=[('a', 'f8', 10**9)])",
    "z[[0] * 999] + u[[0] * 998]",
    "z[[0] * 999][[0] * 999]",
    "g.cumsum()",
    "z.shift(list(range(10**5)))",
    "round(1, -10**9)",
    "math.factorial(10**9)",
    "math.comb(10**9, 10**8)",
    "math.prod(range(1, 10**5))",
    "math.prod(['a', 10**10])",
    "bs(z, df=10**9)",
    "poly(np.arange(10**5), 2000)",
    " + ".join(["np.arange(10**5)[0]"] * 100),
    "cr(z, df=1500)",
    "pd.Timestamp('1' * 10**6)",
    "pd.to_datetime('1', format='%d' * 1000)",
    "np.arange(10**5).astype('M8[s]').astype('O')",
    "(np.arange(440)[:, None] + np.arange(440)) @ (np.arange(440)[:, None] + np.arange(440))",
    "np.matmul(np.arange(440)[:, None] + np.arange(440), np.arange(440)[:, None] + np.arange(440))",
    " + ".join(["pd.cut(z, 2000, labels=False)"] * 20),
    " + ".join(["bs(z, df=50, degree=20)[1]"] * 100),
]


@pytest.mark.parametrize("term", NOT_LISTED + UNBOUNDED, ids=lambda term: term[:50])
def test_a_forged_term_is_refused_at_load_and_at_prediction(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec, data = forged(term), varied()
    with pytest.raises(cq.ModelFileError, match="cannot hold"):
        as_loaded(spec)
    with pytest.raises(cq.ClosefqrError):
        design(spec, data)
    pd.testing.assert_frame_equal(data, varied())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "term",
    ["z\n+ u", "z +", "(" * 5000 + "z" + ")" * 5000, "-" * 19_000 + "z", "z" * 30_000],
    ids=len,
)
def test_forged_text_that_is_no_expression_is_refused(term):
    with pytest.raises(cq.ModelFileError, match="cannot hold"):
        as_loaded(forged(term))


@pytest.mark.parametrize(
    "term", ["9**9**9", "np.left_shift(2**70, 10**10)", "pd.cut(z, 10**9)", "str.max(z)", "z[z]()"]
)
def test_a_forged_term_that_fails_does_so_at_once(term):
    with pytest.raises(cq.ClosefqrError):
        design(as_loaded(forged(term)), varied())


def test_forged_labels_cannot_fill_the_memory():
    spec = forged("C(g, contr.custom([[1], [0], [1]], names=['a' * 10**5]))")
    wide = replace(spec, terms=((*spec.terms[0], ("C(w, levels=range(1000))", "python")),))
    with pytest.raises(cq.DataError, match="too long"):
        design(as_loaded(wide), varied())


@pytest.mark.parametrize(
    ("term", "changes"),
    [
        ("max(['1'], key=eval)", {"kinds": {"eval": "number"}}),
        ("eval('1')", {"kinds": {"eval": "number"}}),
        ("os.getcwd()", {"context": {"os": Module("os")}}),
        ("np.log(z)", {"context": {"np": Module("os")}}),
        ("z[functions[0]]", {"context": {"functions": [np.isnan]}}),
        ("I(z)", {"context": {"index": pd.RangeIndex(10**12)}}),
        ("I(z)", {"kinds": {"z": "code"}}),
        ("np.mean(empty, axis=0)", {"context": {"empty": np.empty((0, 10**12))}}),
        ("cr(z)", {"transforms": {"cr(z)": {"knots": np.arange(1e5), "constraints": None}}}),
    ],
)
def test_forged_variables_are_refused(term, changes):
    with pytest.raises(cq.ClosefqrError):
        design(as_loaded(forged(term, **changes)), varied())


def with_parts(term, count):
    """Return a specification whose curve is computed from this many copies of a scalar term."""
    spec, _ = read("y ~ f(x * u, knots=5)", varied())
    ((name, recipe),) = spec.recipes.items()
    (part,) = recipe.scalars.values()
    copies = {f"copy{i}": replace(part, factor=(term, "python")) for i in range(count)}
    return replace(spec, recipes={name: replace(recipe, scalars=recipe.scalars | copies)})


@pytest.mark.parametrize(
    ("term", "count"),
    [("u + np.arange(10**5).max()", 30), (" + ".join(["u"] * 100), 100), ("u", 1000)],
    ids=["large values", "many operations", "many parts"],
)
def test_parts_that_load_singly_are_refused_together(term, count):
    assert np.isfinite(design(as_loaded(with_parts(term, 1)), varied())).all()
    with pytest.raises(cq.ModelFileError, match="too much work"):
        as_loaded(with_parts(term, count))


def test_each_prediction_has_one_budget_for_all_parts():
    # The made-up rows of loading have u <= 2, so only real rows reach the costly branch.
    term, data = "u + (np.arange(10**5).max() if u.max() > 2 else 0)", varied()
    few, many = as_loaded(with_parts(term, 10)), as_loaded(with_parts(term, 40))
    first = design(few, data)
    for _ in range(4):
        assert_array_equal(design(few, data), first)
    with pytest.raises(cq.ModelFileError, match="too much work"):
        design(many, data)


def test_many_factors_with_long_levels_predict_many_rows():
    answers = np.random.default_rng(0).choice(["agree" * 20, "disagree" * 20], (5000, 40))
    data = pd.DataFrame(answers).add_prefix("q").assign(y=np.arange(5000.0))
    terms = " + ".join(f"C(q{i}.astype('str'))" for i in range(40))
    spec, _ = read(f"y ~ {terms}", data[:400])
    assert_array_equal(design(reloaded(spec), data), design(spec, data))


def test_a_large_variable_does_not_enlarge_the_budget():
    spec = forged("z + np.arange(2 * 10**7).max()", context={"unused": range(10**6)})
    with pytest.raises(cq.ModelFileError, match="too much work"):
        as_loaded(spec)


def test_a_file_cannot_multiply_the_curves_that_are_read():
    spec, _ = read("y ~ f(x * u, knots=5) + f(lags(z, 3))", varied())
    (product, of_curves), (lagged, of_lags) = spec.recipes.items()
    copies = [f"copy{i}" for i in range(3)]
    of_curves = replace(of_curves, curves=of_curves.curves | dict.fromkeys(copies, "x"))
    with pytest.raises(cq.ModelFileError, match="one curve many times"):
        as_loaded(replace(spec, recipes={product: of_curves}))
    (lags,) = of_lags.lags.values()
    long = replace(of_lags, lags=dict.fromkeys(of_lags.lags, replace(lags, count=9999)))
    curve = replace(spec.curves[1], points=np.arange(10_000.0), derivative=1)
    with pytest.raises(cq.ModelFileError, match="too much work"):
        as_loaded(replace(spec, recipes={lagged: long}, curves=(spec.curves[0], curve)))


def test_only_a_typed_formula_is_trusted():
    spec, _ = read("y ~ f(x * u, knots=5) + f(lags(z, 3))", varied())
    for copy, trusted in ((spec, True), (as_loaded(spec), False), (decoded(spec), False)):
        recipes = list(copy.recipes.values())
        parts = [copy, *recipes, *(part for recipe in recipes for part in recipe.computed())]
        assert [part.variables.trusted for part in parts] == [trusted] * 5


@pytest.mark.parametrize("term", ["z.apply(abs)", "I([v for v in z])", "own(z)", "f(own(x))"])
def test_a_term_beyond_the_lists_is_not_saved(term):
    spec, _ = read(f"y ~ {term}", varied(), own=lambda v: v)
    with pytest.raises(cq.ModelFileError, match="Compute the term as a column"):
        check_portable(spec)


def test_version_1_keeps_its_arithmetic_and_warns_of_its_constants():
    data = varied()
    spec, _ = read("y ~ 0 + I(a + b) + exp10(u)", data)
    old = as_loaded(replace(spec, state=FormulaState()))
    assert_allclose(design(old, data), np.column_stack([data["a"] | data["b"], data["u"] ** 10]))
    for term in ("I(z - z.mean())", "pd.cut(z, 3, labels=False)"):
        old = as_loaded(replace(read(f"y ~ {term}", data)[0], state=FormulaState()))
        with pytest.warns(cq.DataWarning, match="Refit"):
            design(old, data)
