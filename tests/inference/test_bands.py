import numpy as np
import pytest
from scipy import stats

from closefqr.inference import bands


@pytest.mark.parametrize("alpha", [0.05, 1e-5])
def test_independent_points_give_sidaks_value(alpha):
    exact = stats.norm.isf((1 - (1 - alpha) ** (1 / 20)) / 2)
    found = bands.simultaneous_value(np.eye(20), np.diag(np.arange(1.0, 21)), alpha, np.inf)
    assert found == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize(("df", "law"), [(np.inf, stats.norm), (7.0, stats.t(7))])
def test_identical_points_give_the_pointwise_value(df, law):
    found = bands.simultaneous_value(np.ones((30, 1)), np.eye(1), 0.05, df)
    assert found == pytest.approx(law.isf(0.025), rel=0.02)
