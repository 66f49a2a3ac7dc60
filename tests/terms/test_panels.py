"""Absorbed and random effects, against dummies and against closed forms."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import closefqr as cq
from closefqr.core import rows
from closefqr.core.estimator import estimate
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.panel import levels
from closefqr.core.panel.levels import Factors, LevelSystem
from closefqr.core.settings import Settings
from closefqr.core.tuning.pilot import warm_start
from closefqr.terms.absorbed import Absorbed
from closefqr.terms.assembly import assemble
from closefqr.terms.random import Random

from ..helpers import GRID, X, small_data

FIXED = {"bandwidth": 0.25, "smoothing": 1e-7, "support": [(8, 24)]}


@pytest.fixture
def panel():
    data, rng = small_data(360), np.random.default_rng(1)
    data["a"], data["b"] = np.arange(360) % 24, rng.integers(6, size=360)
    data["split"] = data["b"] + 6 * (data["a"] < 12)  # two sets that share no row
    data["z"] += data["a"] / 10
    data["y"] += 5 * rng.normal(size=24)[data["a"]] + data["b"] + 100
    return data


def short_panel(n_levels, n_rows, spread, seed=0):
    rng, level = np.random.default_rng(seed), np.arange(n_levels * n_rows) % n_levels
    z = rng.uniform(-1, 1, len(level))
    y = rng.normal(size=n_levels)[level] + (1 + spread * z) * rng.normal(size=len(level))
    return pd.DataFrame({"y": y, "z": z, "a": level})


@pytest.mark.parametrize(
    ("effects", "dummies", "weights"),
    [
        ("a", "C(a)", None),
        ("b + a", "C(b) + C(a)", "w"),
        ("a + b + g", "C(a) + C(b) + g", None),
    ],
)
@pytest.mark.parametrize("direct", [1000, 0], ids=["direct", "iterative"])
def test_absorbed_effects_are_the_fit_of_dummies(
    panel, monkeypatch, effects, dummies, weights, direct
):
    monkeypatch.setattr(levels, "DIRECT_LEVELS", direct)
    fit, expected = (
        cq.fqr(f"y ~ z + f(x) {rest}", panel, weights=weights).fit(0.3, **FIXED)
        for rest in (f"| {effects}", f"+ {dummies}")
    )
    assert fit.params["z"] == pytest.approx(expected.params["z"], abs=1e-6)
    assert_allclose(fit.curves["x"](GRID), expected.curves["x"](GRID), atol=1e-6)
    assert_allclose(fit.fittedvalues, expected.fittedvalues, atol=1e-4)
    assert_allclose(fit.predict(panel), fit.fittedvalues, atol=1e-9)
    assert fit.df_model == pytest.approx(expected.df_model, abs=1.1)
    assert fit.bse["z"] == pytest.approx(expected.bse["z"], rel=0.2)
    if "b" in effects[1:]:
        contrasts = expected.params.filter(like="C(b)")
        assert_allclose(fit.fixef()["b"], [0, *contrasts], atol=1e-4)


def test_one_sparsity_finds_the_support_that_dummies_give(panel):
    options = {"bandwidth": 0.25, "smoothing": 1e-7, "sparsity": 0.003}
    fit, expected = (
        cq.fqr(f"y ~ z + f(x) {rest}", panel).fit(**options)
        for rest in ("| a + b", "+ C(a) + C(b)")
    )
    assert fit.curves["x"].support == expected.curves["x"].support != [(1, 31)]


def test_disconnected_sets_are_noted_and_counted(panel):
    fit, joined = (cq.fqr(f"y ~ z | a + {b}", panel).fit() for b in ("split", "b"))
    assert "2 sets" in str(fit.summary())
    assert fit.df_model - joined.df_model == pytest.approx((12 - 2) - (6 - 1), abs=1e-3)
    assert_allclose(fit.fixef()["split"][[0, 6]], 0.0)
    assert_allclose(fit.predict(panel), fit.fittedvalues, atol=1e-9)


@given(
    st.integers(0, 10**6),
    st.sampled_from([(0.0, 0.0), (0.0, 0.0, 0.0), (0.1,), (0.1, 0), (0, 2, 0.1)]),
)
def test_level_algebra_agrees_with_dense_indicators(seed, penalties):
    rng = np.random.default_rng(seed)
    codes = [np.unique(rng.integers(k, size=40), return_inverse=True)[1] for k in (12, 5, 3)]
    terms = [
        (Random if penalty else Absorbed)("a", own, own.max() + 1)
        for own, penalty in zip(codes, penalties, strict=False)
    ]
    factors, weights, values = Factors(tuple(terms)), rng.uniform(0.1, 1, 40), rng.normal(size=40)
    z = np.hstack([np.eye(term.n_levels)[term.codes] for term in terms])
    matrix = z.T * weights @ z + np.diag(factors.by_level(penalties))
    hat = z @ np.linalg.pinv(matrix, 1e-10) @ z.T * weights
    system = LevelSystem(factors, weights, factors.by_level(penalties))
    fitted = factors.expand(system.solve(factors.totals(weights * values)))
    assert_allclose(fitted, hat @ values, atol=1e-6)
    assert system.degrees.sum() == pytest.approx(np.trace(hat), abs=1e-3)


@pytest.mark.parametrize("effects", ["| a + b", "+ re(a) + re(b)", "+ re(a) | b"])
def test_row_order_blocks_partitions_and_lists_change_nothing(panel, monkeypatch, effects):
    formula = f"y ~ z + f(x) {effects}"
    fit = cq.fqr(formula, panel).fit(0.4)
    monkeypatch.setattr(rows, "BLOCK_CELLS", 1)
    monkeypatch.setattr(rows, "LEAST_BLOCK_ROWS", 50)
    shuffled = cq.fqr(formula, panel.sample(frac=1, random_state=0)).fit([0.4, 0.6])[0.4]
    lazy = cq.fqr(formula, dd.from_pandas(panel, npartitions=2)).fit(0.4)
    for other in (shuffled, lazy):
        assert_allclose(other.fittedvalues.sort_index(), fit.fittedvalues, atol=1e-5)
        assert_allclose(other.bse, fit.bse, rtol=1e-4)
    by_bic = cq.fqr(formula, panel).fit(0.4, select="bic")
    assert np.std(by_bic.fittedvalues - fit.fittedvalues) < 0.1


def test_wild_effects_and_outliers_leave_the_solver_steady():
    data, rng = short_panel(150, 10, 0.0), np.random.default_rng(0)
    data["y"] = data["z"] + 1e4 * rng.standard_cauchy(150)[data["a"]] + rng.standard_cauchy(1500)
    data.loc[0, "y"] = 1e9
    for q in (0.2, 0.5):
        fit = cq.fqr("y ~ z | a", data).fit(q)
        assert fit.converged
        assert abs(fit.params["z"] - 1) < 3 * fit.bse["z"] < 0.8


def design_of(data, kind):
    scalars = np.column_stack([data["z"], np.ones(len(data))])[:, : 2 if kind == "random" else 1]
    y, codes = data["y"].to_numpy(), data["a"].to_numpy()
    blocks = rows.cut(scalars.copy(), y, np.full(len(y), 1 / len(y)))
    effect = (Random if kind == "random" else Absorbed)("a", codes, codes.max() + 1)
    labels = ["z", "Intercept"][: scalars.shape[1]]
    return assemble(rows.LocalRows(blocks), y, None, scalars, labels, [], [effect])[0]


@pytest.mark.parametrize("sd", [0.0, 0.5, 20.0])
def test_random_effects_find_their_variance_and_are_whitened(sd):
    data = short_panel(200, 10, 0.0)
    rng = np.random.default_rng(1)
    effects = sd * rng.normal(size=200)
    data["y"] = effects[data["a"]] + rng.normal(size=2000)
    fit = estimate(warm_start(design_of(data, "random")), SmoothedLoss(0.5), Settings(()))
    assert fit.levels[0].sd == pytest.approx(effects.std(), rel=0.05, abs=0.15)
    # The intercept has the information of generalised least squares.
    penalty = fit.panel.design.penalties[0] * len(data)
    whitened = fit.design.rows.sum(rows.gram)
    assert whitened[1, 1] == pytest.approx(penalty / (penalty + 10), rel=1e-3)
    if sd == 0.5:
        free = estimate(warm_start(design_of(data, "absorbed")), SmoothedLoss(0.5), Settings(()))
        assert np.std(fit.effects[0] - effects) < 0.9 * np.std(free.effects[0] - effects)


@pytest.mark.parametrize("kind", ["absorbed", "random"])
def test_a_subset_of_a_panel_gives_the_fit_of_its_rows(kind):
    data = short_panel(20, 12, 0.0)
    used = np.flatnonzero((data["a"] > 0) & (data.index % 7 > 0))
    whole = design_of(data, kind)
    fit = estimate(warm_start(whole.subset(used)), SmoothedLoss(0.5), Settings(()))
    formula = "y ~ z | a" if kind == "absorbed" else "y ~ z + re(a)"
    assert_allclose(fit.fitted, cq.fqr(formula, data.iloc[used]).fit().fittedvalues, atol=0.02)


def test_the_bias_of_a_short_panel_is_corrected_and_named():
    data = short_panel(1000, 8, 0.5).round({"y": 2})  # ties must not let the order in
    model, truth = cq.fqr("y ~ z | a", data), 0.5 * stats.norm.ppf(0.1)
    with pytest.warns(cq.InferenceWarning, match=r"was corrected.*re\(a\)"):
        fit = model.fit(0.1)
    with pytest.warns(cq.InferenceWarning, match="debias=True"):
        plain = model.fit(0.1, debias=False)
    assert abs(fit.params["z"] - truth) < 2 * fit.bse["z"] < plain.params["z"] - truth - 0.08
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.InferenceWarning)
        assert model.fit(0.1, **fit.tuning).params["z"] == pytest.approx(fit.params["z"])
        shuffled = data.sample(frac=1, random_state=0)
        again = cq.fqr("y ~ z | a", shuffled).fit(0.1)
    assert again.params["z"] == pytest.approx(fit.params["z"], abs=1e-6)


@pytest.mark.parametrize(("rows", "q"), [(10, 0.5), (50, 0.9), (50, 0.1)])
def test_a_redundant_effect_changes_nothing_at_the_edge_of_a_short_panel(rows, q):
    data = short_panel(60, rows, 0.0).assign(pair=lambda d: d["a"] // 2)
    plain, redundant = (cq.fqr(f"y ~ z | {effects}", data).fit(q) for effects in ("a", "a + pair"))
    assert redundant.params["z"] == pytest.approx(plain.params["z"], abs=1e-4)
    assert redundant.bse["z"] == pytest.approx(plain.bse["z"], rel=1e-3)


def test_constant_spread_needs_no_correction_but_pairs_have_no_tails():
    assert not cq.fqr("y ~ z | a", short_panel(300, 8, 0.0)).fit(0.1).tuning.get("debias")
    with pytest.warns(cq.InferenceWarning, match="about 2 rows a level"):
        cq.fqr("y ~ z | a", short_panel(300, 2, 0.5)).fit(0.1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ z + of_a | a + b", "of_a is absorbed by the effects of a, b"),
        ("y ~ z + I(z + of_a) | a", "collinear with z, the effects of a"),
        ("y ~ z + s(of_a) | a", r"of_a\)? is absorbed"),
        ("y ~ z + re(half) | a", r"re\(half\) is absorbed by the effects of a"),
        ("y ~ z + re(a) + re(again)", "group the rows alike"),
    ],
)
def test_what_the_effects_absorb_is_named(panel, formula, message):
    panel = panel.assign(of_a=np.sin(panel["a"]), half=panel["a"] % 2, again=-panel["a"])
    with pytest.raises(cq.DataError, match=message):
        cq.fqr(formula, panel)


def test_absorbed_parts_of_a_curve_are_named(panel):
    means = panel.groupby("a")[X].transform("mean")
    with pytest.raises(cq.DataError, match="curve x is absorbed by the effects of a"):
        cq.fqr("y ~ z + f(x) | a", panel.assign(**means))
    with pytest.warns(cq.DataWarning, match="effects of 'a', 'b' absorb the curve 'x' from"):
        fit = cq.fqr("y ~ z + f(x) | a + b", panel.assign(**means[X[:9]])).fit()
    assert fit.curves["x"](16) == pytest.approx(0.3, abs=0.08)
    weights = np.r_[0.5, np.ones(29), 0.5] / 30
    level = panel[X].sub(panel[X] @ weights - means @ weights, axis=0)
    with pytest.warns(cq.DataWarning, match="absorb the mean or trend of the curve 'x'"):
        cq.fqr("y ~ z + f(x) | a", panel.assign(**level))


def test_random_effects_that_follow_a_covariate_are_named():
    data, rng = short_panel(200, 5, 0.0), np.random.default_rng(2)
    effects, between = rng.normal(size=(2, 200))[:, data["a"]]
    data = data.assign(y=effects + rng.normal(size=1000), between=between)
    cq.fqr("y ~ z + between + re(a)", data).fit()
    with pytest.warns(cq.InferenceWarning, match=r"effect of 'z' within .* Write '\| a'"):
        cq.fqr("y ~ between + z + re(a)", data.assign(z=data["z"] + effects / 2)).fit()
