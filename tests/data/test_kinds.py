"""Discrete, periodic, differentiated and computed curves, as columns of the design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import savgol_filter

import closefqr as cq
from closefqr.data.curves.pointwise import pointwise
from closefqr.data.curves.samples import find_samples
from closefqr.data.table import as_table

from .reading import design_of, labelled, spec_of, values, wide

LAGS = labelled(pd.RangeIndex(8, name="lag"))


def test_a_discrete_curve_is_its_samples_and_a_window_sums_them():
    specs = [
        spec_of(curve=LAGS),
        spec_of(curve=LAGS.rename_axis(columns=None).add_prefix("lag")),
        spec_of(wide([f"lag{k}" for k in range(8)])),
        spec_of(curve=values(8), discrete=True),
    ]
    for spec in specs:
        assert_array_equal(spec.grid, range(8))
        assert_array_equal(design_of(spec, curve=LAGS), values(8))
    assert list(spec.integral(*spec.locate_window(0, 5))) == [1] * 6 + [0] * 2
    assert list(spec.integral(*spec.locate_window(3, 3))) == [0, 0, 0, 1, 0, 0, 0, 0]
    assert spec.describe(spec.window_at(*spec.basis.breaks[[0, 1]])) == "0"
    assert spec.describe(spec.window_at(*spec.basis.breaks[[2, 8]])) == "2 to 7"
    assert not spec_of(curve=LAGS, discrete=False).discrete
    with pytest.raises(cq.OptionError, match="among its points"):
        spec.locate(0.5, "t")
    with pytest.raises(cq.DataError, match="lack the point 3"):
        design_of(specs[0], curve=LAGS.drop(columns=3))


def test_a_discrete_curve_may_be_uneven_or_cut():
    uneven = spec_of(curve=labelled([0, 1, 2, 7, 14]), discrete=True)
    assert list(uneven.integral(*uneven.locate_window(2, 10))) == [0, 0, 1, 1, 0]
    assert_array_equal(design_of(spec_of(curve=LAGS, window=(2, 4)), curve=LAGS), values(8)[:, 2:5])


@pytest.mark.parametrize(("width", "options"), [(24, {}), (365, {}), (50, {"derivative": 1})])
def test_a_periodic_design_does_not_depend_on_the_cut(width, options):
    x, designs = values(width), []
    for curve in (x, np.roll(x, 7, axis=1), 3 + 2 * labelled(np.arange(width) + 5)):
        spec = spec_of(curve=curve, period=width, **options)
        designs.append(design_of(spec, curve=curve))
    assert_allclose(designs[1], designs[0], atol=1e-10)
    assert_allclose(np.diff(designs[2], axis=0), 2 * np.diff(designs[0], axis=0), atol=1e-10)
    if not options:
        assert_allclose(designs[0].sum(axis=1), x.sum(axis=1))


def test_a_periodic_window_may_run_across_the_ends():
    spec = spec_of(wide(np.roll(range(24), 5)), period=24)
    first, last = spec.locate_window(22, 3)
    assert spec.integral(first, last).sum() == pytest.approx(5)
    assert_allclose(spec.window_at(first, last), [22, 3])
    assert_allclose(spec.window_at(*spec.locate_window(20, None)), [20, 24])
    assert_allclose(spec.window_at(*spec.locate_window(None, None)), [0, 24])
    assert_allclose(spec.locate([25, -1], "t"), spec.locate([1, 23], "t"))
    assert_allclose(spec.from_unit(spec.to_unit(spec.grid)), spec.grid, atol=1e-12)
    with pytest.raises(cq.OptionError, match="longer than the period"):
        spec.locate_window(0, 30)


def test_a_period_may_be_a_length_of_time_and_a_gap_is_filled_across_the_ends():
    hours = pd.date_range("2021-06-01", periods=24, freq="h")
    spec, curve = spec_of(curve=labelled(hours), period="24h"), labelled(hours + pd.Timedelta("3D"))
    assert_allclose(design_of(spec, curve=curve), design_of(spec, curve=values(24)), atol=1e-9)
    curve.iloc[:, 0] = (curve.iloc[:, 1] + curve.iloc[:, -1]) / 2
    holed = curve.mask(np.tile(np.arange(24) == 0, (7, 1)))
    assert_allclose(
        design_of(spec, curve=holed, interpolate=True), design_of(spec, curve=curve), atol=1e-9
    )


@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_are_savitzky_and_golays(order):
    grid = 850 + 2.0 * np.arange(200)
    smoothed = savgol_filter(values(200), 11, 2, deriv=order, delta=2.0)
    found = design_of(spec_of(curve=labelled(grid), derivative=order), curve=values(200))
    assert_allclose(found, design_of(spec_of(curve=labelled(grid)), curve=smoothed), atol=1e-9)


def test_the_derivative_of_a_parabola_is_exact_on_any_grid():
    fitted, new = np.linspace(0, 1, 30) ** 2, np.linspace(0, 1, 9)
    spec = spec_of(curve=labelled(fitted), derivative=1)
    for grid in (fitted, new):
        parabola = pd.DataFrame([3 * grid**2 + grid + 5], columns=grid)
        assert design_of(spec, curve=parabola).sum() == pytest.approx(4)


@pytest.mark.parametrize(
    ("curve", "options", "message"),
    [
        (LAGS, {"knots": 4}, "takes no knots=.*discrete=False"),
        (LAGS, {"derivative": 1}, "takes no derivative="),
        (LAGS, {"period": 8}, "takes no period="),
        (LAGS, {"discrete": "yes"}, "True or False"),
        (values(1001), {"discrete": True}, "limit is 1,000"),
        (values(9), {"derivative": 3}, "derivative="),
        (values(9), {"period": -1}, "positive number"),
        (values(9), {"period": 9, "window": (1, 5)}, "both period= and window="),
        (labelled(range(48)), {"period": 24}, "more than its period of 24"),
        (labelled(range(12)), {"period": 24}, "less than its period of 24"),
    ],
)
def test_options_that_cannot_be_met_are_named(curve, options, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        spec_of(curve=curve, **options)


def computed(function, *curves, scalars=()):
    table = as_table(None, dict(zip("ab", curves, strict=False)))
    samples = pointwise("c", function, [find_samples(n, table) for n in table.matrices], scalars)
    return samples.read(slice(None), samples.positions)


def test_curves_are_combined_by_label_and_gaps_stay_gaps():
    a, z = labelled([1, 2, 10]), np.arange(7.0)
    b = (2 * a).iloc[:, ::-1].add_prefix("day")
    assert_allclose(computed(lambda a, b, z: b - a + z, a, b, scalars=[z]), values(3) + z[:, None])
    assert_array_equal(computed(lambda a: a > 0, a.where(a > 0)), np.where(a > 0, 1, np.nan))


def test_faults_in_a_computed_curve_are_named():
    a = labelled([1, 2, 3])
    with pytest.raises(cq.DataError, match=r"one grid.*'1' to '3'.*'2' to '4'"):
        computed(np.subtract, a, labelled([2, 3, 4]))
    with pytest.raises(cq.DataError, match="undefined where a is -"):
        computed(np.log, a)
    with pytest.raises(cq.DataError, match="one real number for each"):
        computed(np.mean, a)
