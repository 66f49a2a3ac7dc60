"""The syntax of ``|``, ``re()`` and ``s()``."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.data.table import as_table
from closefqr.formula.special.effects import without_singletons

from .designs import design, read, reloaded, varied


def codes(spec, data):
    return [own.tolist() for own in spec.read(as_table(data)).codes]


@pytest.mark.parametrize("start", ["", "0 + "])
def test_absorbed_effects_replace_the_intercept(start):
    spec, _ = read(f"y ~ {start}z + C(a) | g + C(w)", varied())
    assert spec.scalar_labels == ["z", "C(a)[T.True]"]
    assert [(e.label, e.kind, list(e.levels)) for e in spec.effects] == [
        ("g", "absorbed", ["a", "b", "c"]),
        ("w", "absorbed", [1, 2, 3]),
    ]


@pytest.mark.parametrize("formula", ["y ~ z | g:w", "y ~ z + re(g:w)", "y ~ z + re(g, w)"])
def test_levels_of_two_columns(formula):
    data = varied()
    spec = reloaded(read(formula, data)[0])
    (effect,) = spec.effects
    assert (effect.label, effect.levels.names) == ("g:w", ["g", "w"])
    assert effect.levels[codes(spec, data)[0]].tolist() == list(zip(data.g, data.w, strict=True))


@pytest.mark.parametrize(
    "groups", ["day.dt.year", "pd.qcut(u, 4)", "b", "kind", "id", "`a b`", "day.dt.month:b"]
)
def test_groups_of_any_kind_are_found_again(groups):
    data = varied(300).assign(
        kind=lambda d: pd.Categorical(d["g"], ["c", "none", "b", "a"]),
        id=[f"{i % 40:03}" for i in range(300)],
        **{"a b": lambda d: d["w"] / 2},
    )
    spec, account = read(f"y ~ z | {groups}", data)
    used = data.loc[account.index]
    whole = np.array(codes(spec, used)[0])
    assert np.array_equal(np.unique(whole), range(len(spec.effects[0].levels)))
    assert codes(reloaded(spec), used.iloc[[5, 77, 3]]) == [whole[[5, 77, 3]].tolist()]


def test_unseen_and_missing_levels():
    data = varied()
    new = data[:3].assign(g=["c", "new", None])
    spec, _ = read("y ~ z + re(g)", data)
    assert codes(spec, new) == [[2, -1, -1]]
    assert np.isnan(design(spec, new)).any(axis=1).tolist() == [False, False, True]
    with pytest.warns(cq.DataWarning, match=r"effect g .* 'new'.* NaN in 1 row"):
        assert codes(read("y ~ z | g", data)[0], new) == [[2, -1, -1]]


def test_levels_that_differ_in_case_or_type_are_matched():
    data = varied().assign(id=lambda d: "0" + d["w"].astype(str))
    spec, _ = read("y ~ z + re(g) + re(id)", data)
    assert codes(spec, data[:3].assign(g=["a", "A", " b"], id=[3, 1, 7])) == [[0, 0, 1], [2, 0, -1]]


def test_singletons_are_dropped_repeatedly_and_counted_apart():
    data = varied()
    data.loc[[0, 1], "g"] = "pair"
    data.loc[0, "w"] = 9
    data.loc[[2, 3], "g"] = "other pair"
    data.loc[2, "z"] = np.nan
    spec, account = read("y ~ z | g + w", data)
    assert (account.singletons, account.dropped, account.index[0]) == (3, 1, 4)
    assert list(spec.effects[0].levels) == ["a", "b", "c"]
    assert read("y ~ z + re(g) + re(w)", data)[1].singletons == 0


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=30))
def test_singletons_against_a_plain_loop(pairs):
    left = dict(enumerate(pairs))
    for _ in pairs:
        for row, pair in list(left.items()):
            if any(sum(other[k] == pair[k] for other in left.values()) == 1 for k in (0, 1)):
                del left[row]
    assert np.flatnonzero(without_singletons(np.array(pairs).T, len(pairs))).tolist() == list(left)


def test_smooths_follow_the_curves_in_the_design():
    data = varied()
    spec, _ = read("y ~ s(np.log(u), knots=5) + z + f(x, knots=4) + s(day, k=10)", data)
    (by_day, day_columns), (by_u, u_columns) = spec.smooth_columns()
    assert (by_day.label, by_u.label, by_day.axis.dates) == ("day", "np.log(u)", True)
    assert (day_columns, u_columns) == (slice(9, 18), slice(18, 25))
    assert_allclose(design(spec, data[:4])[:, u_columns], by_u.basis.evaluate(np.log(data.u[:4])))


@pytest.mark.parametrize(
    ("term", "later"),
    [
        ("s(day, periodic=True)", "365.25D"),
        ("s(day, period='70D')", "70D"),
        ("s(day, period=70)", "70D"),
    ],
)
def test_a_periodic_smooth_of_dates_repeats(term, later):
    data = varied()
    spec, _ = read(f"y ~ {term}", data)
    moved = data.assign(day=data["day"] + pd.Timedelta(later))
    assert_allclose(design(spec, moved), design(spec, data), atol=1e-9)


def test_dates_as_text_are_dates():
    data = varied()
    text = data.assign(day=data["day"].dt.strftime("%d/%m/%Y"))
    spec, expected = read("y ~ s(day)", text)[0], design(read("y ~ s(day)", data)[0], data)
    assert_allclose(design(spec, text), expected)
    assert_allclose(design(reloaded(spec), text[1:3]), expected[1:3])


def test_every_kind_of_term_predicts_from_a_file(tmp_path):
    data = varied()
    curves = "f(np.maximum(x, 0), name='hot', knots=5) + f(lags(u, 3, time=day))"
    fit = cq.fqr(f"y ~ I(z - z.mean()) + s(day) + re(w) + {curves} | g", data).fit()
    fit.save(tmp_path / "model")
    assert_allclose(cq.load(tmp_path / "model").predict(data)[3:], fit.fittedvalues)


def test_a_trend_and_a_season_of_one_variable_get_their_own_labels():
    spec, _ = read("y ~ s(day, knots=2) + s(day, periodic=True) + s(u, name='dose')", varied())
    assert [smooth.label for smooth in spec.smooths] == ["day", "day, periodic", "dose"]


def test_the_callers_functions_keep_their_names_and_nothing_else_does():
    data = varied()
    own = dict.fromkeys(["s", "re", "lags"], np.square)
    spec, _ = read("y ~ s(z) + re(u) + lags(w)", data, **own)
    assert spec.scalar_labels == ["Intercept", "s(z)", "re(u)", "lags(w)"]
    named = data.assign(s=data["z"], re=data["g"], lags=data["w"])
    spec, _ = read("y ~ s + s(u) + re(re) + f(lags(lags, 3))", named, re=re, s="text", lags=3)
    assert (spec.scalar_labels, len(spec.smooths), len(spec.effects)) == (["Intercept", "s"], 1, 1)


def test_the_dot_leaves_out_what_other_terms_use():
    data = varied()[["y", "z", "u", "g", "w", "a"]]
    assert read("y ~ . + s(u) + re(w) | g", data)[0].scalar_labels == ["z", "a"]


def test_dask_gives_the_same_fit():
    data = varied()
    lazy, formula = dd.from_pandas(data, npartitions=3), "y ~ z + s(u) + f(x, knots=6) | g"
    fit = cq.fqr(formula, lazy).fit()
    assert_allclose(fit.fittedvalues, cq.fqr(formula, data).fit().fittedvalues, atol=1e-6)
    assert_allclose(fit.predict(lazy).compute(), fit.fittedvalues, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ 1 | g", "another term"),
        ("y ~ z | u", "singleton"),
        ("y ~ z | g | w", "more than one"),
        ("y ~ z | gg", "Did you mean 'g'"),
        ("y ~ z | g[u]", "slopes"),
        ("y ~ z | f(x)", "before"),
        ("y ~ z + re(g) | g", "twice"),
        ("y ~ z + re(u)", "more than one row"),
        ("y ~ re(g):z", "term of its own"),
        ("y ~ re(g, slope=z)", "only the column"),
        ("y ~ s(z):g", "term of its own"),
        ("y ~ I(s(z) * 2)", "term of its own"),
        ("y ~ s(z, u)", "one variable"),
        ("y ~ s(g)", r"re\(g\)"),
        ("y ~ s(w)", "distinct values"),
        ("y ~ s(z, period='7D')", "must be a number"),
        ("y ~ s(z, bs='cc')", "periodic=True"),
        ("y ~ s(z, periodic='yes')", "True or False"),
        ("y ~ s(z, knots=10**9)", "knots"),
        ("y ~ s(z) + s(z, knots=5)", "twice"),
        ("y ~ s(np.log(z))", "undefined"),
        ("y ~ s(y)", "also a term"),
        ("s(y) ~ z", "must be a scalar"),
    ],
)
def test_bad_terms_name_their_cause(formula, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        read(formula, varied())
