"""The download, against a server on loopback that holds simulated stand-ins."""

import hashlib
import os
import struct
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import closefqr as cq
from closefqr.datasets import soybean

from ..helpers import SHARED


def as_rds(array):
    """Serialise as R does: a header, the doubles, and the attribute dim."""
    head = b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 0x20E, array.size)
    name = struct.pack(">4i3s", 0x402, 1, 0x40009, 3, b"dim")
    dim = struct.pack(f">{array.ndim + 3}i", 13, array.ndim, *array.shape, 254)
    return head + array.T.astype(">f8").tobytes() + name + dim


@pytest.fixture
def served(tmp_path, monkeypatch):
    folder, hashes = tmp_path / "served", {}
    folder.mkdir()
    arrays = (
        np.arange(634.0),
        np.tile([0.1, 200.0, 50.0], (634, 1)),
        np.tile(np.arange(1.0, 731), (634, 1)),
    )
    for name, array in zip(soybean._SHA256, arrays, strict=True):
        (folder / name).write_bytes(as_rds(array))
        hashes[name] = hashlib.sha256((folder / name).read_bytes()).hexdigest()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(soybean, "_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(soybean, "_SHA256", hashes)
        yield folder
        server.shutdown()


def test_files_are_downloaded_once_and_arranged(served, tmp_path):
    data = cq.datasets.fetch_soybean(tmp_path / "home")
    assert data.loc[3, ["yield", "irrig", "tmin_30", "tmax_335"]].tolist() == [3, 0.25, 30, 700]
    assert list(data.columns) == list(cq.datasets.make_crop_yield(5).columns)
    for path in served.iterdir():
        path.unlink()
    assert cq.datasets.fetch_soybean(tmp_path / "home").equals(data)


def test_a_wrong_download_is_discarded(served, tmp_path):
    (served / "soy_y.RDS").write_bytes(b"other")
    with pytest.raises(cq.DataError, match="wrong hash"):
        cq.datasets.fetch_soybean(tmp_path / "home")
    assert not os.listdir(tmp_path / "home")


def test_a_wrong_local_file_is_left_alone(served, tmp_path):
    (tmp_path / "soy_y.RDS").write_bytes(b"mine")
    with pytest.raises(cq.DataError, match="not the authors' file"):
        cq.datasets.fetch_soybean(tmp_path)
    assert (tmp_path / "soy_y.RDS").read_bytes() == b"mine"


def test_a_failed_download_says_what_to_do(served, tmp_path):
    (served / "soy_x.RDS").unlink()
    with pytest.raises(OSError, match="pass it as data_home"):
        cq.datasets.fetch_soybean(tmp_path / "home")


def test_the_authors_files_give_the_published_table(real, monkeypatch):
    monkeypatch.setattr("pooch.retrieve", pytest.fail)
    expected = real("soybean/soybean.csv").drop(columns="fold")
    pd.testing.assert_frame_equal(
        cq.datasets.fetch_soybean(SHARED / "soybean"), expected, check_dtype=False
    )
