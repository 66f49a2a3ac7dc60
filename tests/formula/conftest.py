import pytest

import closefqr as cq


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(result):
        result.save(tmp_path / "model")
        return cq.load(tmp_path / "model")

    return save_and_load
