"""A surface knows only the rows that inform it, and its slices speak only of themselves."""

import numpy as np
import pandas as pd
import pytest

import closefqr as cq

QUICK = {"draws": 400, "progress": False}
LAGS = "f(lags(temp, 2, by=site), nonlinear=True{})"


def two_sites():
    rng, site = np.random.default_rng(0), np.repeat(["cold", "warm"], 250)
    temp = rng.uniform(0, 10, 500) + 15 * (site == "warm")
    y = 0.5 * np.maximum(temp % 15 - 6, 0) + rng.normal(0, 0.3, 500)
    return pd.DataFrame({"y": y, "temp": temp, "site": site, "cold": 1.0 * (site == "cold")})


@pytest.mark.parametrize("cause", ["response", "weight", "scalar", "multiplier"])
def test_rows_that_do_not_inform_it_set_neither_its_range_nor_its_knots(cause):
    data, term = two_sites(), LAGS.format("")
    alone = cq.fqr(f"y ~ {term}", data[:250])._spec.curves[0].exposures
    gap = data["cold"].replace(0.0, np.nan)
    padded = (
        {
            "response": lambda: cq.fqr(f"y ~ {term}", data.assign(y=data["y"] * gap)),
            "weight": lambda: cq.fqr(f"y ~ {term}", data, weights="cold"),
            "scalar": lambda: cq.fqr(f"y ~ z + {term}", data.assign(z=gap * data.index)),
            "multiplier": lambda: cq.fqr(f"y ~ {term}:cold", data),
        }[cause]()
        ._spec.curves[0]
        .exposures
    )
    assert (padded.range, padded.basis.ref) == (alone.range, alone.basis.ref)
    assert (padded.basis.knots == alone.basis.knots).all()


def test_a_contrast_of_the_fitted_rows_does_not_warn_of_the_others():
    res = cq.fqr(f"y ~ {LAGS.format('')}", two_sites(), weights="cold").fit("mean", **QUICK)
    assert res.contrast({"temp": lambda temp: temp.clip(upper=6)})["upper"].item() < 0


def test_each_groups_surface_keeps_to_its_own_exposures_also_after_loading(tmp_path):
    data = two_sites()
    with pytest.warns(cq.DataWarning, match=r"warm.*never reach ref=3"):
        model = cq.fqr(f"y ~ site + {LAGS.format(', ref=3')}:site", data)
    res = model.fit("mean", **QUICK)
    res.save(tmp_path / "model")
    for result in (res, cq.load(tmp_path / "model")):
        for surface, low in zip(result.surfaces.values(), (0, 15), strict=True):
            regions = surface.regions()
            shown = [surface.ref, *surface.optimum(), *regions["low"], *regions["high"]]
            assert len(regions) and low <= min(shown) and max(shown) <= low + 10
        with pytest.warns(cq.DataWarning, match="cold.*beyond those that were fitted"):
            result.predict(data[250:].assign(site="cold"))


def test_a_slice_has_no_test_or_tuning_of_the_whole_surface():
    res = cq.fqr(f"y ~ {LAGS.format('')}", two_sites()[:250]).fit("mean", **QUICK)
    surface = res.surfaces["temp"]
    level, steep = surface.at(surface.ref), surface.at(9)
    assert np.isnan([level.pvalue, level.edf, steep.pvalue, steep.smoothing]).all()
    assert (level.support, level.inclusion) == ([], 0)
    assert (steep.support, steep.inclusion) == ([(0, 2)], 1)
