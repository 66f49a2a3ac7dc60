"""Compiles the sampler with numba, or loads it from numba's cache. It is imported on first use."""

from __future__ import annotations

import gc
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from closefqr.errors import ClosefqrError
from closefqr.posterior.compiled import MARKED, multiply, scale_row
from closefqr.posterior.sampler import vectors
from closefqr.posterior.sampler.mass import share_left
from closefqr.posterior.sampler.metropolis import advance

#: Sums may be reordered, so that they are vectorised, and division by zero raises no error.
ARITHMETIC: Any = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
#: Nothing is allocated, so references to arrays need not be counted.
INNER: Any = {**ARITHMETIC, "_nrt": False}
OUTER: Any = {**ARITHMETIC, "nogil": True, "no_cfunc_wrapper": True}


class _Notice(event.Listener):
    """Says once that the sampler is being compiled."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said:
            print("closefqr: compiling the sampler for its first use.", file=sys.stderr)
        self.said = True

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would otherwise spend seconds on what numba builds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _checksum() -> str:
    """Return a checksum of all that is compiled in.

    That is the source of each module with compiled code, and the value of each constant that it
    sees. Those may come from any other module, as the number of a surface's splines does.
    """
    names = {function.__module__ for function in (*MARKED, multiply, advance, share_left)}
    digest = hashlib.sha256()
    for name in sorted(names | {vectors.__name__, __name__}):
        module = sys.modules[name]
        digest.update(inspect.getsource(module).encode())
        for value in list(vars(module).values()):
            if isinstance(value, int | float | tuple | np.ndarray):
                digest.update(repr(np.asarray(value).tolist()).encode())
    return digest.hexdigest()[:12]


def _register() -> None:
    for function in MARKED:
        register_jitable(**INNER)(function)
    overload(multiply, jit_options=INNER)(vectors.multiply_by_tiles)
    overload(scale_row, jit_options=INNER)(vectors.scale_by_lanes)


def _check_enabled() -> None:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ClosefqrError(
            "The posterior's sampler runs only as compiled code, which NUMBA_DISABLE_JIT turns "
            "off. Unset that environment variable, and start Python again."
        )


def _through_cache(function: Callable[..., float], signature: tuple[Any, ...]) -> Any:
    """Load a function from the package's folder or the user's cache folder, or put it there."""
    # numba's cache watches one file only, but it goes by the function's name.
    function.__qualname__ = f"{function.__name__}_{_checksum()}"
    entry = numba.njit(function, cache=True, **OUTER)
    try:
        entry.compile(signature)
    except Exception:  # a damaged file can raise anything
        if not entry.signatures:  # else it is compiled, and only could not be written
            entry.recompile()  # which empties the cache
            entry.compile(signature)
    return entry


def _compile(function: Callable[..., float], signature: tuple[Any, ...]) -> Any:
    try:
        entry = _through_cache(function, signature)
    except Exception:  # any fault that is not the cache's is raised again below
        entry = numba.njit(function, **OUTER)
        entry.compile(signature)
    entry.disable_compile()
    return entry


class EntryPoint:
    """A function that is compiled at its first call, for arguments like those and for no others."""

    def __init__(self, function: Callable[..., float]) -> None:
        self._function = function
        self._compiled: Callable[..., float] | None = None

    def __call__(self, *arguments: Any) -> float:
        """Call the compiled function."""
        with _LOCK:
            if self._compiled is None:
                _check_enabled()
                signature = tuple(map(numba.typeof, arguments))
                with event.install_listener("numba:compile", _NOTICE), _without_collection():
                    self._compiled = _compile(self._function, signature)
        return self._compiled(*arguments)


_LOCK = Lock()
_NOTICE = _Notice()
_register()
ADVANCE = EntryPoint(advance)
SHARE_LEFT = EntryPoint(share_left)
