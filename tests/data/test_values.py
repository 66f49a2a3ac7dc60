"""Awkward values: text, infinities, ties, redundancy and weights."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, GRID, X, assert_same, small_data, walks


@pytest.mark.parametrize("column", ["y", "z", "x_5"])
@pytest.mark.parametrize("write", [lambda v: f"{v!r}".replace(".", ","), lambda v: f" {v!r} "])
def test_numbers_as_text_are_converted(data, fit, column, write):
    data[column] = [write(v) for v in data[column].tolist()]
    assert_same(cq.fqr(FORMULA, data).fit(), fit)


@pytest.mark.parametrize("column", ["y", "z", "x_5"])
@pytest.mark.parametrize("value", ["(D)", "1,200", "12 kg"])
def test_ambiguous_text_is_shown(data, column, value):
    data[column] = [value, *data[column][1:].round().astype(int).astype(str)]
    with pytest.raises(cq.DataError) as error:
        cq.fqr(FORMULA, data)
    assert repr(value) in str(error.value)


def csv(data, **options):
    return data.to_csv(index=False, **options)


def padded(text):
    header, rest = text.split("\n", 1)
    return f"{header.replace(',', ' , ')}\n{rest}"


@pytest.mark.parametrize(
    ("write", "read", "message"),
    [
        (lambda d: csv(d, sep=";"), {}, "sep=';'"),
        (lambda d: csv(d, sep="\t"), {}, r"sep='\\t'"),
        (lambda d: csv(d, sep=";", decimal=","), {}, "sep=';'"),
        (lambda d: csv(d, sep=";", decimal=","), {"sep": ";"}, None),
        (lambda d: csv(d, decimal=","), {}, None),
        (lambda d: "\ufeff" + csv(d), {}, None),
        (lambda d: "\ufeff" + csv(d), {"encoding": "latin-1"}, None),
        (lambda d: padded(csv(d)), {}, None),
        (lambda d: csv(d).replace(",", ", "), {}, None),
        (lambda d: csv(d) + ("," * (d.shape[1] - 1) + "\n") * 30, {}, None),
        (lambda d: csv(pd.concat([d, d[:1].assign(z="NA")])), {"keep_default_na": False}, None),
        (lambda d: csv(pd.concat([d, d[:1].assign(z="(D)")])), {}, r"'\(D\)'"),
        (lambda d: csv(d.rename(columns={"x_4": "x_3"})), {}, "repeated header"),
    ],
)
def test_spreadsheet_files_give_the_clean_fit_or_the_cause(data, write, read, message):
    formula, table = "y ~ z + g + f(x)", pd.read_csv(io.BytesIO(write(data).encode()), **read)
    if message:
        with pytest.raises(cq.ClosefqrError, match=message):
            cq.fqr(formula, table)
    else:
        pd.testing.assert_series_equal(
            cq.fqr(formula, table).fit().params, cq.fqr(formula, data).fit().params
        )


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ z", lambda d: {"z": d["z"].mask(d.index == 3, np.inf)}, "z is infinite in 1 row"),
        ("y ~ np.log(w - 1)", lambda d: {}, r"np.log\(w - 1\) is infinite"),
        ("np.log(y) ~ z", lambda d: {}, r"np.log\(y\) is undefined"),
        (FORMULA, lambda d: {"y": 3.0}, "y is constant"),
        (FORMULA, lambda d: {"z": 3.0}, "z is"),
        ("y ~ g + d", lambda d: {"d": 1.0 * (d["g"] == "b")}, r"d is redundant.*g\[T.b\]"),
        ("y ~ g", lambda d: {"g": [f"id{i}" for i in d.index]}, "each would become a dummy"),
        (FORMULA, lambda d: {"z": np.nan}, "No row"),
    ],
)
def test_unusable_values_name_their_term(data, formula, change, message):
    with pytest.raises(cq.DataError, match=message):
        cq.fqr(formula, data.assign(**change(data)))


def test_a_huge_factor_is_refused():
    data = pd.DataFrame({"y": np.arange(1e5), "g": np.arange(10**5)})
    with pytest.raises(cq.DataError, match="100,000 levels, and the limit is 3,000"):
        cq.fqr("y ~ C(g)", data)


def test_a_scalar_that_repeats_a_curve_is_named_with_it(data, fit):
    data["mean"] = data[X].mean(axis=1)
    with pytest.warns(cq.DataWarning, match=r"'mean' nearly equals .* curve 'x'"):
        other = cq.fqr("y ~ z + mean + f(x)", data).fit()
    assert abs(other.params["mean"]) < 5
    assert_allclose(other.fittedvalues, fit.fittedvalues, atol=0.3)


def test_a_copy_of_a_curve_is_refused(data):
    with pytest.raises(cq.DataError, match=r"curve x is redundant.*curve a"):
        cq.fqr("y ~ f(x) + f(a)", data, curves={"a": 2 * data[X].to_numpy()})


def test_integer_and_zero_inflated_responses(data):
    assert cq.fqr(FORMULA, data.assign(y=(10 * data["y"]).astype(int))).fit().params[
        "z"
    ] == pytest.approx(20, abs=1)
    data["y"] = np.where(data["u"] < 2.2, 0.0, data["y"].abs())
    with pytest.warns(cq.InferenceWarning, match="tied at 0.*degenerate"):
        fit = cq.fqr(FORMULA, data).fit(0.3)
    assert fit.bandwidth > 0
    assert fit.fittedvalues.abs().max() < 0.1


def test_a_response_without_noise_is_recovered(data):
    fit = cq.fqr(FORMULA, data.assign(y=1 + 2 * data["z"])).fit()
    assert_allclose(fit.params, [1, 2], atol=1e-6)


@pytest.mark.parametrize("cov_type", ["robust", "wild", "cluster"])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ z", "y ~ f(x) - 1", "y ~ g + z - 1", "u ~ f(x)"])
def test_minimal_models_do_everything(data, formula, cov_type):
    keywords = {"robust": None, "wild": {"n_boot": 20}, "cluster": {"groups": data.index // 4}}[
        cov_type
    ]
    fits = cq.fqr(formula, data).fit([0.3, 0.5], cov_type=cov_type, cov_kwds=keywords)
    fit, frame = fits[0.5], fits[0.5].get_prediction(data).summary_frame()
    assert_allclose(frame["mean"], fit.fittedvalues)
    assert (frame["mean_ci_lower"] < frame["mean_ci_upper"]).all()
    for curve in fit.curves.values():
        assert (curve.conf_band().eval("upper - lower") > 0).all()
    for result in (fit, fits):
        assert "nan" not in str(result.summary())
        assert result.plot().axes


def test_the_intercept_alone_is_the_sample_quantile(data):
    assert cq.fqr("y ~ 1", data).fit(0.333).params.item() == pytest.approx(np.sort(data["y"])[66])


def test_an_extreme_level_warns(model):
    with pytest.warns(cq.InferenceWarning, match="few observations"):
        model.fit(0.99)


@pytest.mark.parametrize("fixed", [{}, {"smoothing": 1e-7, "sparsity": 0.01, "bandwidth": 0.2}])
def test_integer_weights_equal_repeated_rows_at_fixed_tuning(data, fixed):
    weighted = cq.fqr(FORMULA, data, weights="w").fit(0.3, **fixed)
    repeated = cq.fqr(FORMULA, data.loc[data.index.repeat(data["w"])]).fit(
        0.3, **(fixed or weighted.tuning)
    )
    assert_allclose(repeated.predict(data), weighted.fittedvalues, atol=1e-6)
    assert_allclose(repeated.curves["x"](GRID), weighted.curves["x"](GRID), atol=1e-6)


def test_weights_steer_the_tuning():
    data = small_data(400)
    data.loc[200:, "y"] = 5 * walks(200, 9)[:, 0]
    fit = cq.fqr(FORMULA, data, weights=np.where(data.index < 200, 1, 1e-9)).fit()
    assert_allclose(
        fit.predict(data[:200]), cq.fqr(FORMULA, data[:200]).fit().fittedvalues, atol=0.05
    )


def test_weights_and_groups_follow_dropped_rows(data):
    data.loc[[3, 50], "z"], data.loc[[10, 11, 12], "w"], data["id"] = np.nan, 0, data.index // 5
    kept = data.dropna().query("w > 0")
    expected = cq.fqr(FORMULA, kept, weights="w").fit(cov_type="cluster", cov_kwds={"groups": "id"})
    for form in (lambda s: s.to_numpy(), lambda s: s[::-1]):
        model = cq.fqr(FORMULA, data, weights=form(data["w"]))
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": form(data["id"])})
        assert fit.nobs == 195
        assert_same(fit, expected)


@pytest.mark.parametrize(
    ("weights", "message"), [(-np.ones(200), "not negative"), (np.ones(9), "one value for each")]
)
def test_bad_weights_are_refused(data, weights, message):
    with pytest.raises(cq.DataError, match=message):
        cq.fqr(FORMULA, data, weights=weights)
