"""The real data sets, where they are present."""

import warnings

import numpy as np
import pytest
from scipy.integrate import trapezoid

import closefqr as cq
from benchmarks import soybean_paper

from .helpers import CROP, SHARED

AUGUST = np.arange(213, 244)


@pytest.mark.parametrize(
    ("q", "low", "high"), [(0.25, 13.03, 23.69), (0.5, 14.33, 19.42), (0.75, 13.22, 18.34)]
)
def test_soybean_findings(real, q, low, high):
    fit = cq.fqr(CROP, real("soybean/soybean.csv")).fit(q)
    curves = fit.curves.values()
    assert low < fit.params["irrig"] < high
    assert -0.85 < trapezoid(sum(curve(AUGUST) for curve in curves), AUGUST) < -0.45
    assert [name for name, curve in fit.curves.items() if curve.support] == ["tmax"]
    for curve in curves:
        assert q < 0.5 or not curve(np.arange(30, 152)).any()  # q = 0.25 has a spring window
        assert np.abs(np.diff(curve(curve.grid))).max() < 0.01


@pytest.mark.usefixtures("real")
def test_the_manuals_call_comes_as_near_to_the_published_curves_as_it_says():
    fits = soybean_paper.documented_fits(SHARED).values()
    distances = [soybean_paper.distance(soybean_paper.both_curves(SHARED, fit)) for fit in fits]
    assert distances == pytest.approx([0.24, 0.20, 0.07], abs=0.005)


def test_seasons_widen_the_soybean_intervals(real):
    model = cq.fqr(CROP, real("soybean/soybean.csv"))
    with pytest.warns(cq.InferenceWarning, match="19 clusters"):
        clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "season"})
    assert 2 < clustered.bse["irrig"] / model.fit().bse["irrig"] < 5


def test_tecator(real):
    fit = cq.fqr("fat ~ f(absorbance)", real("tecator.csv")).fit()
    assert fit.prsquared > 0.75
    assert fit.curves["absorbance"](930) > 0  # where fat absorbs


def test_dti_with_each_way_of_treating_gaps(real):
    data, formula = real("dti.csv"), "pasat ~ sex + f(cca) + f(rcst)"
    with pytest.raises(cq.DataError, match="'rcst' in 109 rows"):
        cq.fqr(formula, data, missing="raise")
    with pytest.warns(cq.DataWarning, match="interpolate"):
        dropped = cq.fqr(formula, data)
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
    with pytest.warns(cq.DataWarning, match="every row of 5 levels"):
        fewer = dropped.fit(**clusters)
    filled = cq.fqr(formula, data, missing="interpolate").fit(**clusters)
    for fit, n in ((fewer, len(data.dropna(subset=data.columns[5:]))), (filled, 340)):
        assert fit.nobs == n
        assert fit.fittedvalues.between(20, 70).all()
        assert fit.bse["Intercept"] > fit.model.fit().bse["Intercept"]


def test_canada_has_fewer_rows_than_points(real):
    fit = cq.fqr("np.log(precip) ~ C(region) + f(temp)", real("canada.csv")).fit()
    assert fit.df_model < 15
    assert 0.3 < fit.prsquared < 0.9
    assert fit.bse.between(0.05, 3).all()


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("soybean/soybean.csv", "yield ~ precip + irrig + f(tmax) + f(tmin)", {}),
        (
            "dti.csv",
            "pasat ~ f(cca) + f(rcst)",
            {"cov_type": "cluster", "cov_kwds": {"groups": "id"}},
        ),
        ("tecator.csv", "fat ~ f(absorbance, derivative=2)", {}),
        ("chicago.csv", "np.log(death) ~ f(lags(temp, 21, time=date))", {"cov_type": "hac"}),
    ],
)
def test_a_summary_has_at_most_six_lines_of_notes(real, name, formula, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.DataWarning)
        fits = cq.fqr(formula, real(name)).fit([0.25, 0.5], **options)
    for result in (fits, fits[0.5]):
        assert 0 < len(str(result).rpartition("=" * 78 + "\n")[2].splitlines()) <= 6
