import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, X, split

HERE = Path(__file__).parent / "files"


def reloaded(result, folder):
    result.save(folder / "model")
    return cq.load(folder / "model")


def tamper(path, change=lambda text: text, arrays=None):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["model.json"] = change(members["model.json"].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | (arrays or {})).items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    "terms",
    [
        "C(g) + scale(z) + bs(u, df=4) + f(x)",
        "C(g, contr.treatment('b')) + poly(z, 2) + cr(u, df=3, constraints='center')",
        "C(w, contr.sum) + np.log(u) + I(z**power) + I(z > 0) + f(x):C(g)",
        "C(day) + np.where(g == 'a', z, 0) + standardize(u) + C(pd.cut(u, [0, 2, 4]))",
        "I(day.dt.month) + np.clip(z, -1, 1) + g.isin(['a'])",
    ],
)
def test_a_loaded_model_is_the_saved_one(data, tmp_path, terms):
    power = 2
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["w"] * 20 * power, "D")
    fit = cq.fqr(f"y ~ {terms}", data).fit()
    copy = reloaded(fit, tmp_path)
    assert copy.predict(data[:7]).equals(fit.predict(data[:7]))
    assert (
        copy.get_prediction(data).summary_frame().equals(fit.get_prediction(data).summary_frame())
    )
    assert str(copy.summary()) == str(fit.summary())
    assert copy.tuning == fit.tuning
    with pytest.raises(cq.DataError, match="no data to fit"):
        copy.model.fit()


INDEXES = [
    pd.Index([f"r{i}" for i in range(200)], name="row"),
    pd.date_range("2020-01-01", periods=200, tz="Europe/Paris"),
    pd.period_range("2020-01", periods=200, freq="M"),
    pd.MultiIndex.from_product([list("ab"), range(100)], names=["a", "b"]),
    pd.CategoricalIndex(list("ab") * 100),
    pd.Index(range(200), dtype="Int64"),
    pd.interval_range(0, 200),
    pd.Index([1, "a"] * 100),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_any_index_is_kept(data, tmp_path, index):
    fit = cq.fqr("y ~ z", data.set_axis(index)).fit()
    pd.testing.assert_series_equal(reloaded(fit, tmp_path).resid, fit.resid)


def test_a_model_from_arrays_is_kept(data, tmp_path):
    exog, curve = data[["z", "u"]].to_numpy(), split(data)[1].to_numpy()
    fit = cq.FunctionalQuantReg(data["y"], exog, curve).fit()
    assert_allclose(reloaded(fit, tmp_path).predict(exog, curve), fit.fittedvalues)


def test_a_new_process_predicts_summarises_and_plots(data, tmp_path):
    fits = cq.fqr("y ~ C(g) + scale(z) + bs(u, df=4) + f(x)", data).fit([0.3, 0.7])
    fits.save(tmp_path / "model")
    data.to_parquet(tmp_path / "data")
    code = (
        "import closefqr as cq, pandas as pd; r = cq.load('model')\n"
        "r.plot(sql=True), r.plot_curves(), r[0.3].plot_tuning(), r[0.3].plot_diagnostics()\n"
        "print(r, r.test_equal_slopes(), r.predict(pd.read_parquet('data')).to_csv())"
    )
    environment = os.environ | {"MPLBACKEND": "Agg"}
    shown = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert shown == f"{fits} {fits.test_equal_slopes()} {fits.predict(data).to_csv()}\n"


def test_the_version_1_file_still_opens(tmp_path):
    """It was fitted to simulated data. The expected values are those it gave when written."""
    fits, expected = (
        cq.load(HERE / "version1.cfqr"),
        json.loads((HERE / "version1.json").read_text()),
    )
    for result in (fits, reloaded(fits, tmp_path)):
        assert_allclose(result.predict(expected["data"]), expected["predictions"])
        assert_allclose(result.bse, expected["bse"])
        assert_allclose(result[0.25].curves["x"].conf_band(kind="pointwise"), expected["band"])
        assert result.test_equal_slopes().pvalue == pytest.approx(expected["slopes"])
        assert expected["window"] in str(result[0.25].summary())
        for needs_rows in (result[0.25].curves["x"].windows, result.posterior, result.diagnose):
            with pytest.raises(cq.ModelFileError, match=r"version 1.*refit"):
                needs_rows()
        assert result[0.25].plot_tuning().axes
        assert result[0.25].plot_diagnostics().axes
        assert result.plot_curves().axes


def test_damaged_and_newer_files_are_explained(fit, tmp_path):
    path = tmp_path / "model"
    fit.save(path)
    whole = path.read_bytes()
    for damaged in (b"", b"y,z\n", whole[: len(whole) // 2], whole[:300] + b"0" * 20 + whole[320:]):
        path.write_bytes(damaged)
        with pytest.raises(cq.ModelFileError, match="truncated, damaged"):
            cq.load(path)
    path.write_bytes(whole)
    tamper(path, lambda text: text.replace('"version": 4', '"version": 5'))
    with pytest.raises(cq.ModelFileError, match="version 5, from a newer closefqr"):
        cq.load(path)


def test_a_failed_save_leaves_the_old_file(fit, levels, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("disk full")

    fit.save(tmp_path / "model")
    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(OSError, match="disk full"):
        levels.save(tmp_path / "model")
    assert os.listdir(tmp_path) == ["model"]
    assert cq.load(tmp_path / "model").params.equals(fit.params)


@pytest.mark.parametrize("name", ["double", "log", "abs"])
def test_a_users_function_cannot_be_saved(data, tmp_path, name):
    scope = {"cq": cq, "data": data, name: lambda v: 2 * v}
    fit = eval(f"cq.fqr('y ~ {name}(u)', data)", scope).fit()
    with pytest.raises(cq.ModelFileError, match=rf"{name}\(u\).*column"):
        fit.save(tmp_path / "model")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    "term",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "np.save('made', u)",
        "np.lib.npyio.save('made', u)",
        "u.to_csv('made')",
        "u.__class__",
        "(lambda: 1)()",
        "[v for v in u]",
        "[open][0]('made', 'w')",
        "max(['made'], key=open)",
        "scale(u, _state=1)",
        "scale(u, 'a\"b')",
    ],
)
def test_a_file_cannot_carry_code(data, tmp_path, monkeypatch, term):
    monkeypatch.chdir(tmp_path)
    cq.fqr("y ~ np.log(u)", data).fit().save("model")
    tamper(
        "model", lambda text: text.replace('"np.log(u)", "python"', f'{json.dumps(term)}, "python"')
    )
    with pytest.raises(cq.ModelFileError, match="cannot hold"):
        cq.load("model")
    assert os.listdir() == ["model"]


def test_a_file_cannot_carry_a_pickle(data, tmp_path):
    cq.fqr(FORMULA, data[["y", "z", *X]]).fit().save(tmp_path / "model")
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    tamper(tmp_path / "model", arrays={"array0.npy": pickled.getvalue()})
    with pytest.raises(cq.ModelFileError, match="allow_pickle"):
        cq.load(tmp_path / "model")
