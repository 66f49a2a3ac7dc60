"""Independent tasks through joblib, with one BLAS thread each and a progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

#: Seconds of work after which a progress bar appears unasked.
PATIENCE = 2.0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _OneThread:
    """Holds BLAS to one thread for as long as any thread of this process asks."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


#: Every product is on a block that fits in cache or on a small matrix, where threads
#: cost more than they give. One thread also makes sums, and so results, repeatable.
one_blas_thread = _OneThread()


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
        self, function: Callable[..., T], tasks: Sequence[Sequence[Any]], label: str = ""
    ) -> list[T]:
        """Return ``function(*task)`` for each task, in order."""
        from joblib import Parallel, delayed
        from tqdm import tqdm

        calls = (delayed(_run)(function, task) for task in tasks)
        try:
            pool = Parallel(self.n_jobs, return_as="generator", batch_size=1)
        except ValueError:  # a back end that cannot report results as they come
            pool = Parallel(self.n_jobs)
        if self.progress is False:
            return list(pool(calls))
        delay = 0.0 if self.progress else PATIENCE
        return list(tqdm(pool(calls), label, len(tasks), leave=False, delay=delay))
