"""Independent tasks through joblib, with one BLAS thread each and a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from threading import current_thread, main_thread
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

#: Seconds of work after which a progress bar appears unasked.
PATIENCE = 2.0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, if this is the process's main thread.

    Every product is on a block that fits in cache or on a small matrix, where threads
    cost more than they give. One thread also makes sums, and so results, repeatable.

    The limit belongs to the whole process, and setting it is not thread-safe. So other
    threads never touch it: those of joblib and Dask run under their caller's.
    """
    if current_thread() is not main_thread():
        yield
        return
    with _controller().limit(limits=1, user_api="blas"):
        yield


def _run(function: Callable[..., T], arguments: Sequence[Any]) -> T:
    with one_blas_thread():
        return function(*arguments)


@dataclass(frozen=True)
class Parallelism:
    """How to run tasks. ``None`` follows joblib's context, or shows a bar on long work."""

    n_jobs: int | None = None
    progress: bool | None = None

    def silent(self) -> Parallelism:
        """Return the same workers without a progress bar."""
        return replace(self, progress=False)

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[Sequence[Any]],
        label: str = "",
        *,
        threads: bool = False,
    ) -> list[T]:
        """Return ``function(*task)`` for each task, in order.

        ``threads`` prefers them to processes, for tasks that share much and run little Python.
        """
        from tqdm import tqdm

        with one_blas_thread():
            results = self._results(function, tasks, threads)
            if self.progress is False or (self.progress is None and len(tasks) < 2):
                return list(results)
            delay = 0.0 if self.progress else PATIENCE
            return list(tqdm(results, label, len(tasks), leave=False, delay=delay))

    def _results(
        self, function: Callable[..., T], tasks: Sequence[Sequence[Any]], threads: bool
    ) -> Iterable[T]:
        # One task gains nothing from a worker, and would be copied there and back.
        if self.n_jobs == 1 or len(tasks) < 2:
            return (function(*task) for task in tasks)
        from joblib import Parallel, delayed

        # joblib would hand workers read-only maps of temporary files, which results that are
        # used later must not depend on.
        options = {
            "n_jobs": self.n_jobs,
            "max_nbytes": None,
            "prefer": "threads" if threads else None,
        }
        try:
            pool = Parallel(return_as="generator", batch_size=1, **options)
        except ValueError:  # a back end that cannot report results as they come
            pool = Parallel(**options)
        return pool(delayed(_run)(function, task) for task in tasks)
