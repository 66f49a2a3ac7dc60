"""What absorbed effects make redundant, and what they leave unidentified."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq


@pytest.fixture
def farms():
    """24 farms in four districts and eight years. Half are treated from the fifth year on."""
    rng = np.random.default_rng(3)
    farm, year = np.divmod(np.arange(192), 8)
    data = pd.DataFrame({"farm": farm, "year": 2010 + year, "district": farm // 6})
    data = data.assign(treated=farm % 2, x=rng.normal(size=192), pair=farm // 2, era=year // 2)
    effects = rng.normal(size=24)[farm] + rng.normal(size=8)[year]
    treatment = 2.0 * data["treated"] * (year >= 4)
    return data.assign(y=data["x"] + effects + treatment + 0.3 * rng.normal(size=192))


@pytest.mark.parametrize(
    ("cov_type", "keywords"),
    [
        ("robust", {}),
        ("cluster", {"groups": "farm"}),
        ("cluster", {"groups": ["farm", "year"]}),
        ("hac-groupsum", {"time": "year", "maxlags": 0}),
    ],
)
@pytest.mark.parametrize("more", ["farm + year + pair", "era + pair + farm + year"])
@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
def test_a_redundant_effect_changes_no_error(farms, more, cov_type, keywords):
    needed, redundant = (
        cq.fqr(f"y ~ x | {effects}", farms).fit(cov_type=cov_type, cov_kwds=keywords)
        for effects in ("farm + year", more)
    )
    assert_allclose(redundant.tidy(), needed.tidy(), rtol=1e-3, atol=1e-9)
    assert "'pair' are redundant beside those of 'farm'" in str(redundant.summary())


def test_a_dropped_singleton_is_predicted_as_missing(farms):
    data = farms.drop(index=range(1, 8))
    fits = cq.fqr("y ~ x | farm", data).fit([0.4, 0.6])
    with pytest.warns(cq.DataWarning, match="singleton. The prediction is NaN in 1 row"):
        predicted, frame = fits.predict(data), fits[0.4].get_prediction(data).summary_frame()
    assert_allclose(predicted.dropna(), fits.fittedvalues)
    assert predicted.iloc[0].isna().all()
    assert frame.iloc[0].isna().all()


def test_rows_across_disconnected_sets_are_not_predicted(farms, tmp_path):
    seen = (farms["farm"] < 12) == (farms["year"] < 2014)
    seen[0] = False  # its farm and its year are linked by other rows
    cq.fqr("y ~ x | farm + year", farms[seen]).fit().save(tmp_path / "model")
    with pytest.warns(cq.DataWarning, match="NaN in 96 rows"):
        predicted = cq.load(tmp_path / "model").predict(farms)
    assert predicted.notna().tolist() == [True, *seen[1:]]


def test_a_farm_cannot_move_to_another_district(farms):
    fit = cq.fqr("y ~ x | farm + year + district:year", farms).fit()
    with pytest.warns(cq.DataWarning, match="NaN in 1 row"):
        predicted = fit.predict(farms[:2].assign(district=[0, 1]))
    assert predicted.isna().tolist() == [False, True]


def test_folds_leave_out_the_rows_that_their_effects_do_not_identify(farms):
    across = (farms["farm"] < 12) != (farms["year"] < 2014)
    folds = np.where(across, 0, 1 + farms.index % 2)
    with pytest.warns(cq.DataWarning, match=r"farm with year \(96\)"):
        cq.fqr("y ~ x | farm + year", farms).cross_validate(folds=folds)


def test_trends_by_group_drop_the_first_as_their_reference(farms):
    by_hand = " + ".join(f"I((district == {d}) * year)" for d in (1, 2, 3))
    expected = cq.fqr(f"y ~ x + {by_hand} | farm + year", farms).fit()
    with pytest.warns(cq.DataWarning, match=r"reference.*C\(district\)\[0\]:year"):
        fit = cq.fqr("y ~ x + C(district):year | farm + year", farms).fit()
    assert_allclose(fit.tidy(), expected.tidy(), rtol=1e-4, atol=1e-9)
    assert_allclose(fit.predict(farms), expected.fittedvalues, atol=1e-5)
    assert "C(district)[0]:year" in str(fit.summary())


@pytest.mark.parametrize(
    ("term", "reference"),
    [
        ("treated:C(year)", 2010),
        ("C(year, 2013):treated", 2013),
        ("C(treated):C(year, Treatment(2012))", 2012),
    ],
)
def test_an_event_study_keeps_the_reference_that_was_asked_for(farms, term, reference):
    with pytest.warns(cq.DataWarning, match=f"effects: '[^']*{reference}]"):
        effects = cq.fqr(f"y ~ x + {term} | farm + year", farms).fit().params.drop("x")
    years = [int(label.split("]")[0 if label[:3] == "C(y" else -2][-4:]) for label in effects.index]
    assert years == [year for year in range(2010, 2018) if year != reference]
    by_hand = " + ".join(f"I(treated * (year == {year}))" for year in years)
    expected = cq.fqr(f"y ~ x + {by_hand} | farm + year", farms).fit().params.drop("x")
    assert_allclose(effects, expected, atol=1e-5)


def test_a_factor_that_is_absorbed_as_a_whole_is_still_refused(farms):
    with pytest.raises(cq.DataError, match=r"C\(district\).* is absorbed"):
        cq.fqr("y ~ x + C(district) | farm", farms)


def test_tuning_repeats_a_debiased_fit_with_its_seed():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"farm": np.arange(900) // 30, "x": rng.uniform(0, 3, 900)})
    model = cq.fqr("y ~ x | farm", data.assign(y=(0.3 + data["x"]) * rng.normal(size=900)))
    fit = model.fit(0.15, seed=7, debias=True)
    assert fit.params["x"] != pytest.approx(model.fit(0.15, debias=True).params["x"], rel=1e-4)
    assert_allclose(model.fit(0.15, **fit.tuning).params, fit.params, rtol=1e-5)


def test_compare_takes_an_interaction_of_effects_in_either_order(farms):
    fits = [cq.fqr(f"y ~ x | {cells}", farms).fit() for cells in ("pair:era", "era:pair")]
    assert cq.compare(fits).to_frame().loc["pair:era effects"].tolist() == ["yes", "yes"]
