"""Windows and smoothing are chosen under the dependence that the covariance declares."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import closefqr as cq
from closefqr.core.correlation import lattice
from closefqr.core.correlation.dependence import Clusters, Places
from closefqr.core.correlation.factors import factoring
from closefqr.core.correlation.working import working_correlation

from ..helpers import FORMULA, GRID, X, beta, walks

pytestmark = pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")

ROWS = np.arange(600)
SITE, PERIOD = ROWS // 24, ROWS % 24
DEGREES = np.random.default_rng(0).uniform(0, 8, (len(ROWS), 2))
FIELD = np.linalg.cholesky(np.exp(-(cdist(DEGREES, DEGREES) ** 2) / 2) + 1e-6 * np.eye(len(ROWS)))
LABELS = {"site": SITE, "period": PERIOD, "lat": DEGREES[:, 0], "lon": DEGREES[:, 1]}
BY_SITE = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}


def serial(values):
    return lfilter([0.5], [1, -0.85], values, axis=0)


#: For each covariance, its options and what makes independent rows dependent in its way.
KINDS = {
    "cluster": (BY_SITE, lambda own: own[SITE]),
    "two-way": (
        {"cov_type": "cluster", "cov_kwds": {"groups": ["site", "period"]}},
        lambda own: own[SITE] + own[100 + PERIOD],
    ),
    "hac": ({"cov_type": "hac"}, serial),
    "hac-groupsum": (
        {"cov_type": "hac-groupsum", "cov_kwds": {"time": "site"}},
        lambda own: own[SITE],
    ),
    "conley": (
        {"cov_type": "conley", "cov_kwds": {"lat": "lat", "lon": "lon", "cutoff": 220}},
        lambda own: FIELD @ own,
    ),
}


def sample(kind="cluster", seed=0, size=0.0):
    """Both the curves and the noise are mostly shared between rows."""
    rng, shared = np.random.default_rng([seed, 2]), KINDS[kind][1]
    x = shared(walks(len(ROWS), seed)) + 0.3 * walks(len(ROWS), seed + 100)
    z = rng.normal(size=len(ROWS))
    noise = shared(rng.normal(size=len(ROWS))) + 0.5 * rng.normal(size=len(ROWS))
    scalars = {"y": z + size * x @ beta(GRID) + noise, "z": z, "w": rng.uniform(1, 3, len(ROWS))}
    return pd.DataFrame(scalars | LABELS).join(pd.DataFrame(x, columns=X))


def error(res):
    return np.mean((res.curves["x"](GRID) - 0.5 * beta(GRID)) ** 2)


def count_kept(kind, formula=FORMULA, weights=None, **options):
    models = [cq.fqr(formula, sample(kind, seed), weights=weights) for seed in range(8)]
    fits = [model.fit(**KINDS[kind][0], **options) for model in models]
    return sum(bool(fit.curves["x"].support) for fit in fits)


@pytest.mark.parametrize("kind", KINDS)
def test_shared_noise_does_not_pass_for_a_window(kind):
    assert count_kept(kind) <= 1
    assert count_kept(kind, whiten=False) >= 5


@pytest.mark.parametrize(
    "options",
    [{"weights": "w"}, {"formula": FORMULA + " | period"}, {"formula": FORMULA + " + re(period)"}],
    ids=["weights", "absorbed", "random"],
)
def test_nor_does_it_beside_weights_and_effects(options):
    assert count_kept("cluster", **options) <= 1


def test_weights_do_not_cost_an_effect_that_shows_within_clusters():
    fits = [
        cq.fqr(FORMULA, sample(seed=seed, size=0.15), weights="w").fit(**BY_SITE)
        for seed in range(4)
    ]
    assert all(fit.curves["x"].support for fit in fits)


def test_absorbed_effects_are_partialled_out_of_the_random_effects():
    rng = np.random.default_rng(0)
    groups, levels, weights = (
        rng.integers(6, size=50),
        rng.integers(4, size=50),
        rng.uniform(1, 2, 50),
    )
    correlation = working_correlation(Clusters((groups,)))
    innovations = correlation.innovations(correlation.middle())
    z, d = (
        np.eye(codes.max() + 1)[codes] * np.sqrt(weights)[:, None] for codes in (groups, levels)
    )
    left = z - d @ np.linalg.lstsq(d, z, rcond=None)[0]
    factor = factoring(correlation, correlation.effects[0].matrix(), weights, [levels])
    matrix = left.T @ left + np.diag(1 / innovations.variances)
    assert_allclose(factor(innovations).solve(matrix), np.eye(6), atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"q": "mean"}, {"method": "sql"}], ids=str)
def test_an_effect_is_estimated_better(options):
    models = [cq.fqr(FORMULA, sample(seed=seed, size=0.5)) for seed in range(4)]
    whitened = sum(error(model.fit(**BY_SITE, **options)) for model in models)
    assert whitened < 0.5 * sum(error(model.fit(**options)) for model in models)


def test_absorbed_effects_leave_no_room_for_a_slow_series_that_is_not_there():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        model = cq.fqr(FORMULA + " | period", sample().assign(y=rng.normal(size=len(ROWS))))
        share = str(model.fit(0.1, **KINDS["hac-groupsum"][0])).partition(" for time, ")[2][:4]
        assert float(share) < 0.15


def test_joint_quantiles_drop_the_curve():
    model = cq.fqr(FORMULA, sample())
    options = {"q": [0.25, 0.5, 0.75], "joint": True, **BY_SITE}
    assert not model.fit(**options)[0.25].curves["x"].support
    assert model.fit(**options, whiten=False)[0.25].curves["x"].support


def test_a_smooth_of_time_does_not_follow_serial_noise():
    model = cq.fqr("y ~ z + s(day)", sample("hac").assign(day=ROWS))
    whitened, plain = model.fit(cov_type="hac"), model.fit(cov_type="hac", whiten=False)
    assert whitened.smooths["day"].edf < 0.5 * plain.smooths["day"].edf


def test_seasons_that_a_smooth_adjusts_for_are_not_handed_to_the_curve():
    rng, day = np.random.default_rng(0), np.arange(900)
    seasons = np.cos(2 * np.pi * day / 365)
    kept = 0
    for _ in range(4):
        temp = 10 * seasons + 3 * serial(rng.normal(size=len(day)))
        data = {"y": 2 * seasons + 3 * serial(rng.normal(size=len(day))), "temp": temp, "day": day}
        res = cq.fqr("y ~ s(day) + f(lags(temp, 14, time=day))", data).fit(cov_type="hac")
        kept += bool(res.curves["temp"].support)
    assert kept <= 1


def test_nor_are_they_handed_to_a_hinge():
    ratios = []
    for seed in range(4):
        data, truth = cq.datasets.make_daily_deaths(2000, seed, return_truth=True)
        cold = cq.fqr(truth.formula, data).fit(cov_type="hac").curves["cold"]
        ratios.append(cold.effect()["estimate"] / truth.curves["cold"](cold.grid).sum())
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("options", [{"whiten": False}, {"select": "bic"}], ids=str)
def test_other_tunings_take_the_rows_as_independent_and_say_so(options):
    res = cq.fqr(FORMULA, sample(size=0.5)).fit(**BY_SITE, **options)
    assert "Working Correlation" not in str(res)
    assert "chosen as for independent rows" in str(res)


def test_without_whitening_the_covariance_leaves_the_estimate_alone():
    model = cq.fqr(FORMULA, sample(size=0.5))
    plain, unwhitened = model.fit(), model.fit(whiten=False, **BY_SITE)
    changed = plain.get_robustcov_results("cluster", groups="site")
    assert_allclose(unwhitened.fittedvalues, plain.fittedvalues)
    assert_allclose(changed.fittedvalues, plain.fittedvalues)
    assert_allclose(changed.bse, unwhitened.bse)
    assert not np.allclose(model.fit(**BY_SITE).fittedvalues, plain.fittedvalues)


def test_scalars_alone_do_not_move():
    model = cq.fqr("y ~ z", sample())
    assert_allclose(model.fit(**BY_SITE).params, model.fit().params)
    assert "Working Correlation" not in str(model.fit(**BY_SITE))


def test_given_the_tuning_the_estimator_is_that_of_independent_rows():
    model = cq.fqr(FORMULA + " + s(w)", sample(size=0.5))
    res = model.fit(**BY_SITE)
    assert_allclose(model.fit(**res.tuning).fittedvalues, res.fittedvalues, atol=1e-5)


def test_folds_are_tuned_under_the_dependence():
    model = cq.fqr(FORMULA, sample())
    options = {"groups": "site", "predictions": True, **BY_SITE}
    whitened = model.cross_validate(**options)
    plain = model.cross_validate(whiten=False, **options)
    scalars = cq.fqr("y ~ z", sample()).cross_validate(**options)
    assert (whitened - scalars).abs().mean() < 0.25 * (plain - scalars).abs().mean()


def test_a_dask_frame_gets_the_same_windows():
    import dask.dataframe as dd

    data = sample(size=0.5)
    lazy = cq.fqr(FORMULA, dd.from_pandas(data, npartitions=3)).fit(**BY_SITE)
    assert lazy.curves["x"].support == cq.fqr(FORMULA, data).fit(**BY_SITE).curves["x"].support
    assert "random effect for site" in str(lazy)


def test_tables_name_the_working_correlation(tmp_path):
    model = cq.fqr(FORMULA, sample(size=0.5))
    res = model.fit(**BY_SITE)
    res.save(tmp_path / "model")
    for shown in res, res.posterior(), cq.load(tmp_path / "model"):
        summary = shown.summary()
        for text in summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv():
            share = text.partition("random effect for site, ")[2][:4]
            assert 0.6 < float(share) < 0.85
    assert "Which estimate to report" in " ".join(str(res.posterior()).split())
    table = str(cq.compare([res, res.posterior(), model.fit()]))
    (row,) = (line for line in table.splitlines() if line.startswith("Working correlation  "))
    assert row.split()[2:] == ["tuning", "estimate", "none"]


def test_whiten_is_a_flag(model):
    with pytest.raises(cq.OptionError, match="whiten"):
        model.fit(whiten="no")


@given(st.floats(-89, 89), st.floats(-180, 180))
def test_the_map_keeps_short_distances_anywhere_on_the_globe(latitude, longitude):
    north = latitude + np.array([-0.5, 0.0, 0.5])
    km = lattice.on_a_map(Places(north, np.full(3, longitude), 100.0))
    assert_allclose(np.linalg.norm(np.diff(km, axis=0), axis=1), 55.6, rtol=0.01)
