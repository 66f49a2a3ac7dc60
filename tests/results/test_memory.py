"""Results in workers, and their memory once they are discarded."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import closefqr as cq

from ..helpers import FORMULA, small_data, walks

CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) % 25}}
FITS = {
    "one quantile": (FORMULA, {}),
    "joint": (FORMULA, {"q": [0.3, 0.7], "joint": True}),
    "panel": (FORMULA + " + s(u) | g", CLUSTERS),
    "surface": ("y ~ f(lags(z, 2), nonlinear=True)", {"q": "mean"}),
}


def in_cycles():
    """Return the package's objects, and the large arrays, that only the collector can free."""
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    gc.set_debug(0)
    held = [*gc.garbage, *gc.get_referents(*gc.garbage)]
    gc.garbage.clear()
    ours = ("closefqr.fitting", "closefqr.results", "closefqr.core", "closefqr.posterior")
    found = [type(own) for own in held if str(type(own).__module__).startswith(ours)]
    return found + [own.shape for own in held if isinstance(own, np.ndarray) and own.size > 150]


@pytest.mark.parametrize("name", FITS)
def test_a_discarded_result_is_freed_without_the_collector(name, tmp_path):
    formula, options = FITS[name]
    cq.fqr(FORMULA, small_data()).fit().posterior()  # imports the sampler
    gc.collect()
    gc.disable()
    try:
        res = cq.fqr(formula, small_data()).fit(**options)
        str(res), str(res.posterior()), res.contrast({"z": 0.01}), res.save(tmp_path / "model")
        rows = weakref.ref(res._findings.inference.data)
        del res
        assert rows() is None
        assert in_cycles() == []
    finally:
        gc.enable()


def read_only(thing):
    """Return a copy whose arrays cannot be written to, as joblib sends large ones to a worker."""
    buffers = []
    pickled = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[bytes(own.raw()) for own in buffers])


def test_a_model_and_a_posterior_work_on_read_only_arrays(tmp_path):
    model = cq.fqr(FORMULA + " + f(a) | g", small_data(), curves={"a": walks(200, 9)})
    posterior = model.fit(**CLUSTERS).posterior()
    for copy in (read_only(posterior), read_only(model).fit(**CLUSTERS).posterior()):
        assert copy.curves["a"].inclusion < 0.9  # so that its band needs more draws
        np.testing.assert_allclose(copy.curves["a"].conf_band(), posterior.curves["a"].conf_band())
        copy.save(tmp_path / "model")
