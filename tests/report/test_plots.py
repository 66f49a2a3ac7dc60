import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.posterior.summaries import band

from ..helpers import FORMULA, small_data, split

PLOTS = {
    "plot": (lambda r, ax: r[0.5].plot(ax), 1),
    "curve": (lambda r, ax: r[0.5].curves["x"].plot(ax), 1),
    "tuning": (lambda r, ax: r[0.5].plot_tuning(ax), 1),
    "diagnostics": (lambda r, ax: r[0.5].plot_diagnostics(ax), 2),
    "observed": (lambda r, ax: r.plot_curves(ax), 1),
    "levels": (lambda r, ax: r.plot(ax, sql=True), 3),
    "params": (lambda r, ax: r.plot_params(ax), 2),
    "heat map": (lambda r, ax: r.plot_heatmap(ax), 1),
}


@pytest.mark.parametrize(("draw", "panels"), PLOTS.values(), ids=PLOTS)
def test_plots_use_the_given_axes_and_never_show(levels, draw, panels, monkeypatch):
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    figure, axes = pyplot.subplots(1, panels)
    assert draw(levels, axes) is figure
    assert all(own.has_data() for own in np.ravel(axes))
    assert len(pyplot.get_fignums()) == 1
    draw(levels, None).savefig(io.BytesIO(), format="pdf")
    with pytest.raises(cq.OptionError, match="ax= needs"):
        draw(levels, pyplot.subplots(1, 5)[1])


def test_the_coefficient_plot_draws_the_estimate_and_the_smooth_fit(model, fit):
    axes = fit.plot(sql=True).axes[0]
    estimate, smooth = (line.get_data() for line in axes.lines[:2])
    assert_allclose(estimate[1], fit.curves["x"](estimate[0]), atol=1e-12)
    assert_allclose(smooth[1], model.fit(method="sql").curves["x"](smooth[0]), atol=0.01)


def test_the_heat_map_masks_exact_zeros(levels):
    mesh = levels.plot_heatmap().axes[0].collections[0]
    edges = mesh.get_coordinates()[0, :, 0]
    zero = [fit.curves["x"]((edges[1:] + edges[:-1]) / 2) == 0 for fit in levels.values()]
    assert (mesh.get_array().mask == zero).all()


def test_dates_and_awkward_labels_are_drawn(data):
    scalars, curve = split(data.rename(columns={"y": "$\\y$"}))
    curves = {"$\\x$": curve.set_axis(pd.date_range("2020-06-01", periods=31), axis=1)}
    fits = cq.fqr("`$\\y$` ~ z + f(`$\\x$`)", scalars, curves=curves).fit([0.3, 0.5])
    for figure in (fits.plot(), fits.plot_heatmap(), fits.plot_curves()):
        figure.canvas.draw()
        assert f"{dates.num2date(figure.axes[0].get_xlim()[0]):%F}" == "2020-06-01"
    fits[0.5].plot_diagnostics().canvas.draw()


@pytest.mark.parametrize(
    "options", [{"select": "bic"}, {"method": "sql"}, {"sparsity": 0.01}, {"support": []}]
)
def test_the_tuning_plot_marks_the_choice(data, options):
    fit = cq.fqr(FORMULA, data).fit(**options)
    kept = sum(end - start for start, end in fit.curves["x"].support) / 30
    assert fit.plot_tuning().axes[0].lines[1].get_xdata()[0] == pytest.approx(100 * kept)


def test_the_strip_shades_the_probability_of_an_effect(fit):
    strip = next(
        c for c in fit.posterior().plot().axes[0].collections if hasattr(c, "get_coordinates")
    )
    edges, shades = strip.get_coordinates()[0, :, 0], strip.get_array().ravel()
    probability = fit.curves["x"].probability()["nonzero"]
    drawn = np.interp(probability.index, (edges[1:] + edges[:-1]) / 2, shades)
    assert_allclose(drawn, probability, atol=0.1)


def test_thinning_keeps_the_worst_outliers():
    data = small_data(12_000)
    data.loc[[1, 2], "y"] += [500, -400]
    fit = cq.fqr("y ~ z", data).fit()
    drawn = fit.plot_diagnostics().axes[1].lines[0].get_ydata()
    assert len(drawn) < 5000
    assert (drawn.min(), drawn.max()) == (fit.resid.min(), fit.resid.max())


def test_smooths_are_drawn_where_there_are_no_curves(data):
    fit = cq.fqr("y ~ s(z) | g", data).fit()
    x, drawn = fit.plot().axes[0].lines[0].get_data()
    assert_allclose(drawn, fit.smooths["z"](x))


def test_months_are_named_on_the_axis(data):
    months = pd.DataFrame(
        split(data)[1].to_numpy()[:, :5], columns=["Nov", "Dec", "Jan", "Feb", "Mar"]
    )
    axes = cq.fqr(FORMULA, split(data)[0], curves={"x": months}).plot_curves().axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == list(months)


@pytest.mark.parametrize("sql", [False, True])
def test_figures_have_no_hatching_and_short_legends(levels, sql):
    for figure in (levels.plot(sql=sql), levels.posterior().plot(sql=sql), levels.plot_heatmap()):
        assert not [artist for artist in figure.findobj() if getattr(artist, "_hatch", None)]
        assert len(figure.legends[0].get_texts()) <= 3


def test_a_close_figure_has_no_probabilities_and_says_what_its_band_is(fit):
    figure = fit.plot()
    assert not [c for c in figure.axes[0].collections if hasattr(c, "get_coordinates")]
    assert "allowing for other windows" in figure.legends[0].get_texts()[1].get_text()


def test_labels_name_a_figures_title_and_axes(fit):
    plain, named = (
        fit.plot(labels=labels).axes[0] for labels in (None, {"x": "Heat", "t": "Day", "y": "Crop"})
    )
    assert (plain.get_xlabel(), plain.get_ylabel()) == ("position along x", "effect on y")
    assert named.get_title() == "Heat, q = 0.5"
    assert (named.get_xlabel(), named.get_ylabel()) == ("Day", "effect on Crop")


def test_a_band_is_smoother_than_the_range_of_its_draws(fit):
    points, ratios = np.linspace(0, 1, 211), []
    for seed in range(5):
        draws = fit.posterior(seed=seed).curves["x"]._curve.draws
        raw = replace(draws, smooth_band=False)
        smooth, jagged = (np.array(band(own, points)) for own in (draws, raw))
        assert np.abs(np.diff(smooth, 2)).sum() < np.abs(np.diff(jagged, 2)).sum() / 2
        ratios.append(np.ptp(smooth, axis=0).mean() / np.ptp(jagged, axis=0).mean())
    assert 1 < np.median(ratios) < 1.12
