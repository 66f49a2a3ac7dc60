import numpy as np
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import X


def test_each_level_is_the_single_fit(model, levels, fit):

    for q, level in levels.items():
        assert level.tidy().equals(model.fit(q).tidy())
        assert_allclose(levels.params[q], model.fit(q).params, rtol=1e-12)
    assert str(levels[0.5]) == str(fit)
    assert levels.params.equals(model.fit([0.75, 0.25, 0.5], n_jobs=2).params)
    assert levels.tidy().query("q == 0.25")["se"].tolist() == levels[0.25].bse.tolist()


def test_levels_are_found_despite_rounding(model):
    fits = model.fit(np.arange(1, 4) * 0.1)
    assert list(fits) == [0.1, 0.2, 0.3]
    assert fits[0.1 + 0.2].q == 0.3
    with pytest.raises(KeyError, match="quantiles are"):
        fits[0.5]


def test_predictions_never_cross(data, levels):
    far = data.assign(z=100 * data["z"], **(30 * data[X]))
    separate = np.column_stack([fit.predict(far) for fit in levels.values()])
    assert (np.diff(separate) < 0).any()
    assert_allclose(levels.predict(far), np.sort(separate))
    assert list(levels.predict(far).columns) == [0.25, 0.5, 0.75]
    assert_allclose(levels.predict(data), levels.fittedvalues)


def test_equal_slopes_ignores_how_the_intercept_is_written(data):
    one, other = (
        cq.fqr(f, data).fit([0.3, 0.7]).test_equal_slopes() for f in ("y ~ g + z", "y ~ g + z - 1")
    )
    assert one.statistic == pytest.approx(other.statistic, rel=1e-4)
    assert one.df_num == 3
    assert "All terms" in str(one)


@pytest.mark.parametrize(("formula", "q"), [("y ~ 1", [0.3, 0.7]), ("y ~ z", [0.5])])
def test_equal_slopes_needs_slopes_and_levels(data, formula, q):
    with pytest.raises(cq.OptionError, match="needs two quantiles"):
        cq.fqr(formula, data).fit(q).test_equal_slopes()
