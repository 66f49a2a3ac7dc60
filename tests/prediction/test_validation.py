"""Cross-validation and calibration, against plain loops over refits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

import closefqr as cq
from closefqr.validation.folds import plan_folds

from ..helpers import FORMULA, small_data


@pytest.fixture
def data():
    rows = np.arange(200)
    return small_data().assign(fold=rows % 3, block=rows // 10, day=rows // 2)


def refitted(formula, data, splits, q):
    """Return the weighted loss and share below, from a model of each fold's own rows."""
    errors = pd.concat(
        held["y"] - cq.fqr(formula, train, weights="w").fit(q).predict(held)
        for train, held in splits
    )
    measures = errors * (q - (errors < 0)), errors < 0
    return [np.average(values, weights=data["w"][errors.index]) for values in measures]


def by_column(data):
    return [(data[data["fold"] != k], data[data["fold"] == k]) for k in range(3)]


def planned(data, folds=5, groups=None, time=None):
    values = cq.fqr("y ~ z", data)._data
    return plan_folds(values, np.arange(len(data)), folds, groups, time, 0).folds


@pytest.mark.parametrize(
    ("scalars", "effects"), [("z + g", ""), ("z + re(block)", ""), ("z", "| block")]
)
def test_the_losses_are_those_of_refits(data, scalars, effects):
    formula = f"y ~ {scalars} + f(x) {effects}"
    found = cq.fqr(formula, data, weights="w").cross_validate(0.4, folds="fold").loc[0.4]
    expected = refitted(formula, data, by_column(data), 0.4)
    assert_allclose(found[["loss", "share_below"]], expected, rtol=1e-3)
    alone, _ = refitted(f"y ~ {scalars} {effects}", data, by_column(data), 0.4)
    assert found["scalar_loss"] == pytest.approx(alone, rel=1e-3)


def test_the_standard_error_is_that_of_the_rows_or_the_groups_losses(data):
    data["fold"] = data["block"] % 3
    errors = pd.concat(h["y"] - cq.fqr("y ~ z", t).fit().predict(h) for t, h in by_column(data))
    model, losses = cq.fqr("y ~ z", data), errors.abs() / 2
    assert_allclose(model.cross_validate(folds="fold")["se"], losses.sem(), rtol=1e-4)
    by_group = losses.groupby(data["block"]).mean().sem()
    assert_allclose(model.cross_validate(folds="fold", groups="block")["se"], by_group, rtol=1e-4)


def test_folds_roll_forward_as_scikit_learn_splits_the_days(data):
    data = data.sample(frac=1, random_state=0)
    days = data["day"].to_numpy()
    expected = TimeSeriesSplit(5).split(range(100))
    for fold, (before, during) in zip(planned(data, time="day"), expected, strict=True):
        assert list(fold.train) == list(np.flatnonzero(np.isin(days, before)))
        assert list(fold.held) == list(np.flatnonzero(np.isin(days, during)))


@pytest.mark.parametrize("time", [None, "day"])
def test_groups_stay_whole(data, time):
    folds = planned(data, groups="block", time=time)
    assert len(folds) == 5
    for fold in folds:
        assert not set(data["block"][fold.train]) & set(data["block"][fold.held])


def test_random_folds_follow_the_seed_and_not_the_order_of_the_rows(data):
    shuffled = cq.fqr("y ~ z", data.sample(frac=1, random_state=0))
    for groups in (None, "block"):
        found = cq.fqr("y ~ z", data).cross_validate([0.2, 0.5], groups=groups)
        assert_allclose(shuffled.cross_validate([0.2, 0.5], groups=groups), found, rtol=1e-5)
        assert not shuffled.cross_validate([0.2, 0.5], groups=groups, seed=1).equals(found)


@pytest.mark.parametrize("rare", ["0 sorts first", "sorts last"])
def test_a_category_that_a_fold_has_not_seen_is_named_and_left_out(data, rare):
    data.loc[[0, 3], ["g", "y"]] = rare, 100.0
    with pytest.warns(cq.DataWarning, match=r"2 held-out rows.*g\[T\."):
        found = cq.fqr("y ~ z + g + f(x)", data).cross_validate(folds="fold")
    assert found["loss"].item() < 0.2


def test_levels_that_no_fold_sees_are_an_error_unless_they_are_random(data):
    with pytest.raises(cq.DataError, match=r"No held-out row.*block.*re\("):
        cq.fqr("y ~ z | block", data).cross_validate(groups="block")
    assert cq.fqr("y ~ z + re(block)", data).cross_validate(groups="block")["loss"].item() < 1.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"folds": 1}, "folds"),
        ({"folds": 2.5}, "folds"),
        ({"folds": 201}, "200 rows"),
        ({"groups": "g"}, "3 groups"),
        ({"folds": "fold", "groups": "block"}, "splits 20 groups"),
        ({"time": "w"}, "6 distinct times"),
        ({"folds": "fold", "time": "w"}, "first time"),
        ({"folds": np.zeros(200)}, "two values"),
    ],
)
def test_bad_folds_are_named(data, options, cause):
    with pytest.raises(cq.ClosefqrError, match=cause):
        cq.fqr("y ~ z", data).cross_validate(**options)


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
def test_calibration_puts_new_rows_between_the_levels():
    data, inside = small_data(2000), {False: [], True: []}
    new = data[1000:]
    for start in range(0, 600, 50):
        many = cq.fqr(FORMULA, data[start : start + 50]).fit([0.1, 0.9])
        for calibrate, shares in inside.items():
            lower, upper = many.predict(new, calibrate=calibrate).to_numpy().T
            shares.append(new["y"].between(lower, upper).mean())
    assert np.mean(inside[False]) < 0.75
    assert np.mean(inside[True]) == pytest.approx(0.8, abs=0.04)


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize("formula", ["y ~ z | unit", "y ~ z + re(unit)"])
def test_calibration_counts_the_levels_effects(formula):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.arange(12000) % 500, "z": rng.normal(size=12000)})
    data["y"] = np.sin(data["unit"]) + 0.5 * rng.normal(size=12000)
    new, many = data[4000:], cq.fqr(formula, data[:4000]).fit([0.1, 0.9])
    plain, calibrated = (
        new["y"].between(*many.predict(new, calibrate=calibrate).to_numpy().T).mean()
        for calibrate in (False, True)
    )
    assert plain < 0.75
    assert calibrated == pytest.approx(0.8, abs=0.04)
