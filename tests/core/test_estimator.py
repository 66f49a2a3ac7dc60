"""What the tuned estimator recovers, on a few seeded runs. The benchmarks run many."""

import numpy as np
import pytest

import closefqr as cq
from benchmarks import designs
from benchmarks.common import recovery
from closefqr.core import rows
from closefqr.core.folds import assign_folds
from closefqr.core.solver import newton

from ..helpers import FORMULA, assert_same


def runs(q, count=6, design="paper", noise="normal", **options):
    found = []
    for seed in range(count):
        data, truth = cq.datasets.make_wiener(500, design, noise, seed=seed, return_truth=True)
        curve = cq.fqr(truth.formula, data).fit(q, **options).curves["x"]
        found.append(recovery(curve, truth.curves["x"]))
    return {key: np.mean([run[key] for run in found]) for key in found[0]}


@pytest.mark.parametrize(
    ("q", "noise", "error"),
    [
        (0.2, "normal", 0.029),
        (0.5, "normal", 0.029),
        (0.2, "cauchy", 0.068),
        (0.5, "cauchy", 0.032),
    ],
)
def test_the_papers_design_is_recovered(q, noise, error):
    found = runs(q, noise=noise)
    assert found["TDR"] >= 92
    assert found["FDR"] <= 4
    assert found["error"] <= error


def test_weak_dense_and_null_curves():
    assert runs(0.5, design="weak")["error"] <= runs(0.5, design="weak", method="sql")["error"]
    assert runs(0.5, design="dense")["FDR"] == 0
    assert runs(0.5, design="null")["TDR"] == 100


def test_bic_finds_null_regions_and_beats_the_smooth_fit():
    found = runs(0.5, select="bic")
    assert found["TDR"] > 80
    assert found["FDR"] < 4
    assert found["error"] < runs(0.5, select="bic", method="sql")["error"]


@pytest.mark.parametrize(("select", "most"), [("evidence", 2), ("bic", 4)])
def test_two_of_ten_curves_are_kept(select, most):
    fit = cq.fqr(*designs.many_curves(10, seed=0)).fit(select=select)
    kept = [name for name, curve in fit.curves.items() if curve.support]
    assert kept[:2] == ["x0", "x1"]
    assert len(kept) <= most
    assert fit.curves["x0"].smoothing != fit.curves["x1"].smoothing


@pytest.mark.parametrize("noise", ["normal", "skewed", "cauchy"])
def test_new_rows_fall_below_the_fit_at_the_stated_rate(noise):
    data = cq.datasets.make_wiener(23000, noise=noise, n_points=51, heteroscedastic=True)
    fits = cq.fqr("y ~ z1 + z2 + f(x)", data[:3000]).fit([0.1, 0.3, 0.5, 0.9])
    below = fits.predict(data[3000:]).gt(data["y"][3000:], axis=0).mean()
    assert (below - below.index).abs().max() < 0.02


def test_slopes_move_with_the_level():
    data, truth = cq.datasets.make_wiener(
        8000, heteroscedastic=True, n_points=51, return_truth=True
    )
    for q, fit in cq.fqr(truth.formula, data).fit([0.1, 0.9]).items():
        assert fit.params["z1"] == pytest.approx(truth.params(q)["z1"], abs=0.012)
        assert abs(fit.params["z1"] - 1) > 0.08


def test_more_sparsity_keeps_less_and_more_smoothing_bends_less(model):
    kept = [np.ptp(model.fit(sparsity=s).curves["x"].support or 0) for s in (0, 0.01, 100)]
    assert kept[0] == 30 > kept[1] > kept[2] == 0
    edf = [model.fit(method="sql", smoothing=s).curves["x"].edf for s in (0, 1e-7, 100)]
    assert edf[0] > edf[1] > edf[2] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("select", ["evidence", "bic"])
def test_tuning_picks_among_the_candidates(model, select):
    fit = model.fit(select=select, smoothing={"x": [1e-8, 10.0]}, sparsity=[0.005, 50.0])
    assert fit.curves["x"].smoothing == pytest.approx(1e-8)
    assert fit.curves["x"].sparsity == 0.005


def test_blocks_of_any_size_give_the_same_fit(monkeypatch):
    data = cq.datasets.make_wiener(2500, n_points=31)
    whole = cq.fqr("y ~ z1 + f(x)", data).fit()
    monkeypatch.setattr(rows, "BLOCK_CELLS", 1)
    model = cq.fqr("y ~ z1 + f(x)", data)
    assert len(model._data.design.rows.blocks) == 3
    assert_same(model.fit(), whole)


def test_folds_keep_clusters_whole_and_spread_a_rare_category(data):
    design = cq.fqr("y ~ z + rare", data.assign(rare=data.index < 5))._data.design
    rng, groups = np.random.default_rng(0), np.arange(200) // 7
    assert len(set(assign_folds(design, 5, None, rng)[:5])) == 5
    folds = assign_folds(design, 5, groups, rng)
    assert all(len(set(folds[groups == g])) == 1 for g in set(groups))


def test_no_convergence_is_reported(data, monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(cq.ConvergenceWarning, match="did not converge"):
        fit = cq.fqr(FORMULA, data).fit()
    assert not fit.converged
    assert "did not converge" in str(fit.summary())


@pytest.mark.parametrize("select", ["evidence", "bic"])
def test_one_wild_response_changes_little(data, fit, select):
    data.loc[0, "y"] = 1e9
    curve = cq.fqr(FORMULA, data).fit(select=select).curves["x"]
    np.testing.assert_allclose(curve(curve.grid), fit.curves["x"](curve.grid), atol=0.06)


def test_endless_smoothing_gives_a_straight_line(model):
    line = model.fit(method="sql", smoothing=1e12).curves["x"]
    assert np.abs(np.diff(line(line.grid), 2)).max() < 1e-6 < np.abs(line(line.grid)).max()
