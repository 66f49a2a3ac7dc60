"""When the sampler is compiled, and that threads change nothing."""

import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.caching import IndexDataCacheFile
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.posterior.compiled import LANES
from closefqr.posterior.sampler import compiler, placing, vectors
from closefqr.posterior.surfaces import shapes

from ..helpers import FORMULA, small_data, walks

FIT = """
import sys, closefqr as cq
res = cq.fqr("yield ~ irrig + f(tmax)", cq.datasets.make_crop_yield(200)).fit(progress=False)
"""
multiply = numba.njit(vectors.multiply_by_tiles(*[None] * 4))


def run(code, **variables):
    command = [sys.executable, "-c", FIT + code]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | variables, check=True
    )


def test_a_summary_of_close_does_not_import_numba():
    assert run("str(res); print('numba' in sys.modules)").stdout == "False\n"


def test_a_second_process_finds_the_sampler_in_the_cache(fit):
    fit.posterior()
    done = run("print(res.posterior().curves['tmax'].inclusion > 0.5)")
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_the_first_use_says_that_it_compiles_and_fills_the_cache(tmp_path):
    done = run("res.posterior(); res.posterior(seed=1)", NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stderr == "closefqr: compiling the sampler for its first use.\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def halve(number):
    return number / 2


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_afresh(monkeypatch, tmp_path, kind):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiler.EntryPoint(halve)(3.0)
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:40])
    mending, later = compiler.EntryPoint(halve), compiler.EntryPoint(halve)
    assert mending(3.0) == later(3.0) == 1.5
    assert later._compiled.stats.cache_hits and not mending._compiled.stats.cache_hits


def test_a_function_is_compiled_although_its_cache_cannot_be_written(monkeypatch, tmp_path):
    def fail(*_):
        raise OSError("disk full")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(IndexDataCacheFile, "save", fail)
    assert compiler.EntryPoint(halve)(3.0) == 1.5


def test_disabling_numba_is_explained(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(cq.ClosefqrError, match="NUMBA_DISABLE_JIT"):
        compiler.EntryPoint(halve)(3.0)


@pytest.mark.parametrize(
    ("module", "name"), [(vectors, "LANES"), (shapes, "SPLINES"), (placing, "SHAPE_PROBABILITIES")]
)
def test_the_caches_name_follows_constants_that_come_from_other_modules(monkeypatch, module, name):
    before = compiler._checksum()
    monkeypatch.setattr(module, name, 2 * getattr(module, name))
    assert compiler._checksum() != before


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 20), st.booleans())
def test_the_product_in_vector_registers_is_numpys(rows, inner, columns, add):
    rng = np.random.default_rng(0)
    left, right = (
        rng.normal(size=(inner, rows + 1)).T[1:],
        rng.normal(size=(inner, columns + LANES)),
    )
    out = rng.normal(size=(rows + 1, columns + LANES))
    before = out.copy()
    multiply(left, right[:, :columns], out[:rows, :columns], add)
    assert_allclose(
        out[:rows, :columns], (left @ right + add * before[:rows])[:, :columns], atol=1e-12
    )
    assert (out[-1] == before[-1]).all() and (out[:, -1] == before[:, -1]).all()


@pytest.fixture(scope="module")
def idle():
    """A model with a second curve that has no effect."""
    return cq.fqr(FORMULA + " + f(a)", small_data(), curves={"a": walks(200, 9)})


def test_results_depend_on_neither_the_workers_nor_the_order_of_asking(idle):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) % 25}}
    one, other = (idle.fit(method="bayes", n_jobs=jobs, **options) for jobs in (1, 3))
    other.curves["x"].conf_band()
    other = pickle.loads(pickle.dumps(other))
    assert one.curves["a"].conf_band().equals(other.curves["a"].conf_band())
    assert str(one) == str(other)


@pytest.mark.parametrize("options", [{}, {"draws": 100}, {"q": [0.3, 0.7], "joint": True}])
def test_a_band_rests_on_2000_draws_with_an_effect_and_is_saved(idle, options, tmp_path):
    res = idle.fit(method="bayes", **options)
    res.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    if options.get("joint"):
        res, loaded = res[0.7], loaded[0.7]
    draws = res._view.curves["a"].draws
    assert draws.inclusion < 0.7
    assert draws.given_effect.any(axis=1).sum() == 2000
    assert loaded.curves["a"].conf_band().equals(res.curves["a"].conf_band())


def test_the_summary_gives_rhat_and_an_effective_size_that_grows_with_the_draws(fit):
    def facts(res):
        (line,) = (line for line in str(res).splitlines() if line.startswith("R-hat"))
        return float(line.split()[1]), float(line.split()[-1].replace(",", ""))

    (rhat, ess), (_, more) = facts(fit.posterior()), facts(fit.posterior(draws=10_000))
    assert 0.99 < rhat < 1.05
    assert 100 <= ess < more / 2
    assert "R-hat" not in str(fit)
