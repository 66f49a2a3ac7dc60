"""Compiles the sampler with numba, or loads it from numba's cache. It is imported on first use."""

from __future__ import annotations

import gc
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from closefqr.posterior.compiled import MARKED, multiply, scale_row
from closefqr.posterior.sampler import vectors
from closefqr.posterior.sampler.metropolis import advance

#: Sums may be reordered, so that they are vectorised, and division by zero raises no error.
ARITHMETIC: Any = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
#: Nothing is allocated, so references to arrays need not be counted.
INNER: Any = {**ARITHMETIC, "_nrt": False}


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
    """Return a checksum of the files that hold compiled functions."""
    files = {Path(inspect.getfile(function)) for function in MARKED}
    files |= set(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:12]


def _entry_point() -> Any:
    for function in MARKED:
        register_jitable(**INNER)(function)
    overload(multiply, jit_options=INNER)(vectors.multiply_by_tiles)
    overload(scale_row, jit_options=INNER)(vectors.scale_by_lanes)
    # numba's cache watches one file only, but it goes by the function's name.
    advance.__qualname__ = f"advance_{_checksum()}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **ARITHMETIC}
    try:  # in the package's folder, or else in the user's cache folder
        return numba.njit(advance, cache=True, **options)
    except RuntimeError:  # neither can be written to
        return numba.njit(advance, **options)


_ENTRY, _LOCK = _entry_point(), Lock()


def compiled_advance(*example: Any) -> Callable[..., float]:
    """Return `metropolis.advance`, compiled for arguments like these and for no others."""
    with _LOCK:
        if not _ENTRY.signatures:
            with event.install_listener("numba:compile", _Notice()), _without_collection():
                _ENTRY.compile(tuple(map(numba.typeof, example)))
            _ENTRY.disable_compile()
    return _ENTRY  # type: ignore[no-any-return]
