import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import closefqr as cq

from .helpers import CROP, FORMULA, SHARED, small_data

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    return small_data()


@pytest.fixture(scope="session")
def model():
    return cq.fqr(FORMULA, small_data())


@pytest.fixture(scope="session")
def fit(model):
    return model.fit()


@pytest.fixture(scope="session")
def levels(model):
    return model.fit([0.25, 0.5, 0.75])


@pytest.fixture(scope="session")
def crop():
    return cq.fqr(CROP, cq.datasets.make_crop_yield()).fit()


@pytest.fixture(scope="session")
def real():
    if not SHARED.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return lambda name: pd.read_csv(SHARED / name)
