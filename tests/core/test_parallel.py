import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import parallel_config
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import closefqr as cq
from closefqr.core.parallel import Parallelism

from ..helpers import FORMULA


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_only_the_main_thread_sets_limits_and_it_restores_them(data, monkeypatch):
    callers, limit = set(), ThreadpoolController.limit

    def watched(self, **options):
        callers.add(threading.current_thread())
        return limit(self, **options)

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        monkeypatch.setattr(ThreadpoolController, "limit", watched)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda q: cq.fqr(FORMULA, data).fit(q), [0.3, 0.7]))
        with parallel_config("threading"):
            assert Parallelism(2, False).map(blas_threads, [(), ()]) == [{1}, {1}]
        assert callers == {threading.main_thread()}
        assert blas_threads() == before


def test_workers_get_plain_arrays_however_large():
    tasks = [(np.zeros(200_000),)] * 2
    assert Parallelism(2, False).map(type, tasks) == [np.ndarray] * 2
