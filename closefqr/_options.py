"""The arguments of ``fit``, checked and turned into the estimator's settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._checks import check_choice, check_flag, check_level, check_whole, is_number
from ._messages import suggest
from .core.arrays import Array
from .core.estimator import CurveSettings
from .core.parallel import Parallelism
from .data.curves import CurveSpec
from .errors import DataError, OptionError
from .formula.dataset import Dataset
from .formula.spec import Specification

DEFAULT_DRAWS = 200
#: Each half of the split needs enough draws for a variance to mean something.
MIN_DRAWS = 10
_COV_KWDS = {"robust": (), "wild": ("n_boot", "groups"), "cluster": ("groups",)}


@dataclass(frozen=True)
class Covariance:
    """The kind of covariance, its number of draws, and each row's cluster."""

    kind: str
    n_boot: int | None
    groups: Array | None


def _is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | Mapping)
        and getattr(value, "ndim", 1) > 0
    )


def read_levels(q: Any) -> tuple[list[float], bool]:
    """Return the levels in increasing order, and whether a list was given."""
    if not _is_list(q):
        return [check_level(q[()] if isinstance(q, np.ndarray) else q, "q")], False
    # Rounding gives np.arange's 0.30000000000000004 the label that the user means.
    levels = sorted(float(f"{check_level(level, 'Each q'):.14g}") for level in q)
    if not levels or (np.diff(levels) < 1e-9).any():
        raise OptionError(f"q must list at least one level, and each only once; got {levels}.")
    return levels, True


def _candidates(value: Any, name: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    values = list(value) if _is_list(value) else [value]
    if not values or not all(is_number(v) and v >= 0 for v in values):
        raise OptionError(
            f"{name} must be None, a number that is not negative, a list of such numbers, or "
            f"a dict of those by curve; got {repr(value)[:60]}."
        )
    return tuple(sorted(set(map(float, values))))


def _support(value: Any, curve: CurveSpec) -> Array | None:
    """Move the ends of each window to the nearest knots."""
    if value is None:
        return None
    if not _is_list(value) or not all(_is_list(window) and len(window) == 2 for window in value):
        raise OptionError(f"support must be a list of (start, end); got {repr(value)[:60]}.")
    basis, support = curve.basis, ~curve.basis.everywhere()
    for window in value:
        first, last = np.round(np.multiply(curve.locate_window(*window), basis.intervals)).astype(
            int
        )
        if last - first < min(basis.degree + 1, basis.intervals):
            raise OptionError(
                f"The window {tuple(window)} of {curve.name!r} is too short. "
                f"It needs {basis.degree + 1} knot intervals: widen it or raise knots=."
            )
        support[first:last] = True
    return support


def _by_curve(value: Any, name: str, spec: Specification, sparse_only: bool) -> list[Any]:
    """Return an argument's value for each coefficient curve."""
    terms = [(term.label, curve) for term, curve, _ in spec.columns()]
    usable = [(label, curve) for label, curve in terms if curve.sparse or not sparse_only]
    if not isinstance(value, Mapping):
        if value is not None and not usable:
            raise OptionError(f"{name} was given, but the model has no curve that it applies to.")
        return [value if curve.sparse or not sparse_only else None for _, curve in terms]
    known = [key for label, curve in usable for key in (label, curve.name)]
    for key in value:
        if key not in known:
            raise OptionError(
                f"{name} names {key!r}, but the curves that it applies to are "
                f"{list(dict.fromkeys(known))}.{suggest(str(key), known)}"
            )
    return [value.get(label, value.get(curve.name)) for label, curve in terms]


def read_curves(
    spec: Specification, method: str, smoothing: Any, sparsity: Any, support: Any, edge_weight: Any
) -> tuple[CurveSettings, ...]:
    """Return what was fixed for each coefficient curve."""
    sparse = {"sparsity": sparsity, "support": support, "edge_weight": edge_weight}
    for name, value in sparse.items():
        if method == "sql" and value is not None:
            raise OptionError(f"{name} has no meaning for method='sql', which has no null regions.")
    given = zip(
        _by_curve(smoothing, "smoothing", spec, False),
        *(_by_curve(value, name, spec, True) for name, value in sparse.items()),
        strict=True,
    )
    settings = []
    for (term, curve, _), (gamma, lam, windows, edge) in zip(spec.columns(), given, strict=True):
        if lam is not None and windows is not None:
            raise OptionError(f"Give {term.label!r} a sparsity or a support, but not both.")
        if edge is not None and not (is_number(edge) and 0 < edge <= 1):
            raise OptionError(f"edge_weight must be above 0 and at most 1; got {edge!r}.")
        fixed = _support(windows, curve) if curve.sparse else curve.basis.everywhere()
        settings.append(
            CurveSettings(
                _candidates(gamma, "smoothing"), _candidates(lam, "sparsity"), fixed, edge
            )
        )
    return tuple(settings)


def read_bandwidth(bandwidth: Any) -> float | None:
    """Return a positive bandwidth, or ``None`` for the default."""
    if bandwidth is not None and not (is_number(bandwidth) and bandwidth > 0):
        raise OptionError(f"bandwidth must be a positive number or None; got {bandwidth!r}.")
    return None if bandwidth is None else float(bandwidth)


def read_covariance(cov_type: Any, cov_kwds: Any, data: Dataset) -> Covariance:
    """Check the covariance's options, and find each row's cluster."""
    allowed = _COV_KWDS[check_choice(cov_type, "cov_type", tuple(_COV_KWDS))]
    keywords = {} if cov_kwds is None else cov_kwds
    if not isinstance(keywords, Mapping):
        raise OptionError(f"cov_kwds must be a dict; got {repr(cov_kwds)[:60]}.")
    for key in keywords:
        if key not in allowed:
            takes = " and ".join(map(repr, allowed)) or "nothing"
            raise OptionError(f"cov_kwds has {key!r}, but cov_type={cov_type!r} takes {takes}.")
    groups = None
    if keywords.get("groups") is not None:
        groups = data.groups(keywords["groups"])
        if groups.max() < (least := 4 if cov_type == "wild" else 2) - 1:
            raise DataError(
                f"groups must have at least {least} clusters for cov_type={cov_type!r}."
            )
    elif cov_type == "cluster":
        raise OptionError("cov_type='cluster' needs cov_kwds={'groups': a column's name or array}.")
    if cov_type != "wild":
        return Covariance(cov_type, None, groups)
    draws = check_whole(keywords.get("n_boot", DEFAULT_DRAWS), "n_boot", MIN_DRAWS)
    return Covariance(cov_type, draws, groups)


def read_parallelism(n_jobs: Any, progress: Any) -> Parallelism:
    """Check the number of workers and the wish for a progress bar."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise OptionError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
    return Parallelism(
        None if n_jobs is None else int(n_jobs),
        None if progress is None else check_flag(progress, "progress"),
    )
