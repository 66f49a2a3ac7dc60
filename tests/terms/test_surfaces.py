"""Nonlinear effects through the public interface, on simulated data."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import closefqr as cq
from closefqr.core.bases.surface import INTERVALS, ExposureBasis
from closefqr.data.curves.exposures import Exposures

POINTS = np.arange(8)
TERM = "f(x, nonlinear=True, discrete=True)"


def heat(x, t):
    return 0.8 * np.maximum(x - 12, 0) * ((t == 2) | (t == 3))


def simulate(surface=heat, n=400, seed=0):
    rng = np.random.default_rng(seed)
    x = 10 + lfilter([3.0], [1, -0.4], rng.normal(size=(n, len(POINTS))))
    data = pd.DataFrame(x, columns=[f"x_{t}" for t in POINTS])
    data = data.assign(z=rng.normal(size=n), g=np.arange(n) % 25, w=rng.uniform(1, 2, n))
    return data.assign(y=data["z"] + surface(x, POINTS).sum(axis=1) + rng.normal(size=n))


def curve_of(data):
    return data.filter(like="x_").to_numpy()


DATA = simulate()


@pytest.fixture(scope="module")
def res():
    return cq.fqr(f"y ~ z + {TERM}", DATA).fit()


def test_it_finds_the_exposures_and_the_window(res):
    surface, exposures = res.surfaces["x"], np.array([4.0, 8.0, 14.0, 17.0])
    assert res.method == "bayes" and not res.curves
    assert surface.inclusion == surface.nonlinearity == 1
    assert surface.ref == np.median(curve_of(DATA)) and not surface(surface.ref, POINTS).any()
    assert_allclose(surface(exposures[:, None], POINTS), heat(exposures[:, None], POINTS), atol=0.5)
    table, truth = surface.response(exposures), 2 * heat(exposures, 2)
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).all()
    ((start, end, low, high, sign),) = surface.regions().itertuples(index=False)
    assert (start, end, sign) == (2, 3, 1) and 10 < low < 13.5 < 18 < high
    assert f"{low:g} to {high:g}" in str(res) and "of a nonlinear one >0.99" in str(res)
    assert surface.at(17).windows()[["start", "end"]].to_numpy().tolist() == [[2, 3]]


def test_a_point_at_which_no_exposure_reaches_a_region_does_not_split_it():
    data = simulate(lambda x, t: 0 * x).assign(x_3=lambda own: own["x_3"].clip(upper=9))
    data["y"] += 0.3 * curve_of(data)[:, 1:6].sum(axis=1)
    regions = cq.fqr(f"y ~ z + {TERM}", data).fit("mean").surfaces["x"].regions()
    assert regions[["start", "end", "sign"]].to_numpy().tolist() == [[1, 5, -1], [1, 5, 1]]


def test_the_scikit_learn_estimator_takes_it_by_default(res):
    from closefqr.sklearn import FunctionalQuantileRegressor

    regressor = FunctionalQuantileRegressor(f"z + {TERM}").fit(DATA.drop(columns="y"), DATA["y"])
    assert_allclose(regressor.predict(DATA.drop(columns="y")), res.fittedvalues, atol=1e-6)


def test_every_view_of_the_surface_gives_one_number(res):
    surface = res.surfaces["x"]
    along = surface.at(16, ref=6)
    assert_allclose(along(POINTS), surface(16, POINTS) - surface(6, POINTS), atol=1e-6)
    assert_allclose(along.effect(1, 4), surface.response([16], 1, 4, ref=6).iloc[0], rtol=1e-5)
    assert_allclose(along.conf_band()["estimate"], along(POINTS))
    cool = DATA.assign(**dict.fromkeys(DATA.filter(like="x_"), 6.0))
    held = res.contrast({"x": 10}, cool).iloc[0]
    assert_allclose(held, surface.response(16, ref=6).iloc[0], rtol=1e-4)
    by_surface = (
        surface(curve_of(DATA), POINTS).sum(axis=1)
        + res.params["Intercept"]
        + res.params["z"] * DATA["z"]
    )
    assert_allclose(res.predict(DATA), by_surface, atol=1e-5)
    assert_allclose(res.fittedvalues, by_surface, atol=1e-5)


def test_a_line_is_not_called_nonlinear_and_no_effect_is_not_called_one():
    def fitted(surface):
        return cq.fqr(f"y ~ z + {TERM}", simulate(surface)).fit("mean").surfaces["x"]

    line, nothing = fitted(lambda x, t: 0.2 * x * (t < 3)), fitted(lambda x, t: 0 * x)
    assert line.inclusion == 1 and line.nonlinearity < 0.5
    assert nothing.inclusion < 0.5 and nothing.regions().empty
    band = nothing.at(15).conf_band()
    assert (band["lower"] < 0).all() and (band["upper"] > 0).all()


def test_the_optimum_is_found_and_is_wide_where_the_response_is_level(res):
    peaked = cq.fqr(
        f"y ~ z + {TERM}", simulate(lambda x, t: -0.03 * (x - 8.7) ** 2 * (t > 3))
    ).fit()
    estimate, lower, upper = peaked.surfaces["x"].optimum("max")
    assert lower <= 8.7 <= upper < lower + 1.5 and lower <= estimate <= upper
    level = res.surfaces["x"].optimum()
    assert level["lower"] < 3 and 8 < level["upper"] < 13


def test_units_and_the_reference_change_only_the_labels(res):
    columns = DATA.filter(like="x_")
    other = cq.fqr(
        "y ~ z + f(x, nonlinear=True, discrete=True, ref=50)", DATA.assign(**(1.8 * columns + 32))
    )
    fahrenheit = other.fit().surfaces["x"].response([60.8])
    celsius = res.surfaces["x"].response([16], ref=10)
    assert_allclose(fahrenheit, celsius, atol=0.5 * celsius["se"].item())


CASES = {
    "absorbed": ("z + f(x, nonlinear=True, window=(1, 6)) | g", "cluster", {"groups": "g"}),
    "beside": (
        f"s(w) + re(g) + f(lags(z, 2, time=day), name='past') + {TERM}",
        "hac",
        {"maxlags": 2},
    ),
    "cycle": ("z + f(x, nonlinear=True, period=8, name='x')", "wild", {"n_boot": 20}),
    "lags": ("f(lags(x_2, 2, time=day), nonlinear=True, name='x')", "hac-groupsum", {"time": "g"}),
}


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize(("terms", "cov_type", "keywords"), CASES.values(), ids=CASES)
def test_it_works_with_other_terms_weights_quantiles_and_files(terms, cov_type, keywords, tmp_path):
    data = DATA.assign(day=np.arange(400))
    data.loc[7, "x_2"] = np.nan
    model = cq.fqr(f"y ~ {terms}", data, weights="w", missing="interpolate")
    fits = model.fit(
        [0.3, 0.7] if cov_type == "cluster" else [0.3], cov_type=cov_type, cov_kwds=keywords
    )
    fits.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    assert str(loaded) == str(fits) and "nan" not in str(fits) + str(cq.compare(fits))
    assert_allclose(loaded.predict(data).dropna(), np.sort(fits.fittedvalues), atol=1e-8)
    surface = pickle.loads(pickle.dumps(fits[0.3].surfaces["x"]))
    assert surface.nonlinearity > 0.95 and surface.response([17])["lower"].item() > 1
    assert loaded[0.3].surfaces["x"].at(16).conf_band().equals(surface.at(16).conf_band())
    assert fits.contrast({"x_2" if "x_2" in terms else "x": 0.1}).loc[0.3, "lower"] > 0
    assert "region" in loaded.tidy(curves="all")["kind"].tolist()
    assert loaded.plot().axes[0].has_data() and loaded.plot_curves().axes[0].has_data()


def test_two_surfaces_are_told_apart():
    rng = np.random.default_rng(1)
    curves = {"a": pd.DataFrame(curve_of(DATA)[:, 1:4] + 2 * rng.normal(size=(400, 3)))}
    formula = f"y ~ z + {TERM} + f(a, nonlinear=True, discrete=True)"
    surfaces = cq.fqr(formula, DATA, curves=curves).fit("mean").surfaces
    assert surfaces["x"].inclusion == 1 and surfaces["a"].inclusion < 0.6


def test_cross_validation_prefers_it_to_a_line():
    nonlinear, linear = (
        cq.fqr(f"y ~ z + {term}", DATA).cross_validate("mean", folds=3).loc["mean"]
        for term in (TERM, "f(x, discrete=True)")
    )
    assert nonlinear["loss"] < 1.3 < 1.8 < linear["loss"]
    assert nonlinear["scalar_loss"] == pytest.approx(linear["scalar_loss"], rel=0.05)


def test_tables_and_plots_take_labels(res):
    assert "Heat   probability" in str(res.summary(labels={"x": "Heat"}))
    assert "nonlinear" not in str(res.summary(drop="x"))
    assert "region 1" in cq.compare([res]).as_latex()
    assert res.plot(labels={"x": "Heat"}).axes[0].get_ylabel() == "Heat"
    drawn = res.surfaces["x"].plot().axes[0].collections[0].get_array()
    assert drawn.mask.any() and not drawn.mask.all()
    line = res.surfaces["x"].plot("response", exponentiate=True).axes[0].lines[0]
    assert_allclose(np.log(line.get_ydata()), res.surfaces["x"].response()["estimate"], atol=1e-9)


def test_beyond_the_exposures_it_goes_on_as_a_line_with_a_warning(res):
    with pytest.warns(cq.DataWarning, match="straight line"):
        values = res.surfaces["x"]([30, 40, 50], 2)
    assert values[2] - values[1] == pytest.approx(values[1] - values[0])
    with pytest.warns(cq.DataWarning, match="straight line"):
        res.predict(DATA.assign(**(DATA.filter(like="x_") + 10)))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"method": "close"}, "method='close'"),
        ({"method": "sql"}, "method='sql'"),
        ({"preset": "paper"}, "preset"),
        ({"q": [0.2, 0.8], "joint": True}, "joint"),
        ({"support": [(1, 4)]}, "support"),
    ],
)
def test_other_methods_are_refused_by_name(res, options, name):
    with pytest.raises(cq.OptionError, match=f"{name}.*nonlinear=True"):
        res.model.fit(**options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("f(x > 10, nonlinear=True)", "5 distinct values"),
        ("f(x, ref=10)", "only with nonlinear"),
        ("f(x, nonlinear=True, ref=99)", "among its fitted values"),
        ("f(x, nonlinear='yes')", "True or False"),
        ("f(x, nonlinear=True, sparse=False)", "sparse"),
        ("f(x, nonlinear=True, knots=200)", "limit is 100"),
        ("f(x, nonlinear=True) + f(x, name='line')", "redundant"),
    ],
)
def test_a_term_that_cannot_be_fitted_says_why(terms, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        cq.fqr(f"y ~ {terms}", DATA)


def test_dask_and_bad_arguments_are_refused(res):
    import dask.dataframe as dd

    surface = res.surfaces["x"]
    for step, message in [
        (lambda: cq.fqr(f"y ~ {TERM}", dd.from_pandas(DATA, npartitions=2)), "Dask"),
        (lambda: surface([5, 6], [1, 2, 3]), "broadcast"),
        (lambda: surface.response("hot"), "finite exposures"),
        (lambda: surface.at([5, 6]), "one exposure"),
        (lambda: surface.optimum("best"), "kind"),
        (lambda: surface.regions(0.4), "above 0.5"),
        (lambda: res.plot(kind="cumulative"), "nonlinear"),
    ]:
        with pytest.raises(cq.OptionError, match=message):
            step()


@given(st.floats(-5, 15), st.floats(0, 10), st.floats(1, 3))
def test_the_basis_holds_a_line_exactly_and_is_zero_at_the_reference(x, ref, power):
    basis = ExposureBasis(10 * np.linspace(0, 1, INTERVALS + 1) ** power, ref)
    line = basis.coefficients(10 * basis.line[None])[0]
    assert basis.evaluate(np.array([x, ref])) @ line == pytest.approx([x - ref, 0.0], abs=1e-9)


@given(st.floats(0.05, 2.5), st.floats(0, 0.9), st.booleans(), st.sampled_from([-1, 1]))
def test_knots_rise_across_the_values_and_no_interval_is_crowded(skew, dry, whole, sign):
    rng = np.random.default_rng(0)
    values = 30 * rng.lognormal(0, skew, (200, 10)) * (rng.random((200, 10)) > dry)
    values = sign * (values.round() if whole else values)
    knots = Exposures.learn("x", values, None).basis.knots
    assert (np.diff(knots) > 0).all()
    low, high = np.quantile(values, [0.001, 0.999])
    assert knots[0] == low and high <= knots[-1] < high + (high - low) / 10
    assert max(np.mean((a < values) & (values < b)) for a, b in pairwise(knots[:-1])) <= 0.15


def test_knots_are_even_for_normal_exposures():
    assert np.diff(Exposures.learn("x", curve_of(DATA), None).basis.knots, 2) == pytest.approx(
        0, abs=1e-8
    )


def test_a_skewed_exposure_is_followed_where_its_values_crowd():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, (400, 8))
    data = pd.DataFrame(x).add_prefix("x_")
    data["y"] = np.log(x[:, 2:5]).sum(axis=1) + rng.normal(size=400)
    surface, at = cq.fqr(f"y ~ {TERM}", data).fit("mean").surfaces["x"], np.array([0.1, 0.3, 3, 20])
    assert_allclose(surface.response(at)["estimate"], 3 * np.log(at / surface.ref), atol=0.8)
    assert surface.optimum()["upper"] < 0.1
    assert surface.regions()[["start", "end", "sign"]].to_numpy().tolist() == [
        [2, 4, -1],
        [2, 4, 1],
    ]


def test_one_outlier_leaves_the_exposures_as_fine_as_they_were():
    data = DATA.copy()
    data.loc[0, "x_7"] = 250
    exposures = cq.fqr(f"y ~ z + {TERM}", data).fit().surfaces["x"].response().index
    assert np.diff(exposures[(exposures > 5) & (exposures < 15)]) == pytest.approx(0.2)


def test_a_fitted_term_named_s_does_not_hide_smooths(res):
    for s in (res.surfaces["x"], cq.fqr("y ~ s(z)", DATA).fit().smooths["z"]):
        assert list(cq.fqr("y ~ s(z)", DATA, context={"s": s}).fit().smooths) == ["z"]
