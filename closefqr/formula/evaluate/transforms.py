"""The functions that every formula may use: formulaic's, with limits and a few amendments."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS, encode_contrasts
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from closefqr.formula.evaluate.arithmetic import kind_of_number

#: The most columns a design may have. Tuning factors square matrices of this size.
MAX_COLUMNS = 3000
#: The work of ``bs()`` grows with its degree, and nobody needs more than about 5.
MAX_SPLINE_DEGREE = 20


def is_stateful(function: object) -> bool:
    """Whether a function keeps what it learns in a dict that it is given as ``_state``."""
    return getattr(function, "__is_stateful_transform__", False) is True


def _stateful(function: Any) -> Any:
    function.__is_stateful_transform__ = True
    return function


def unwrap(value: Any) -> Any:
    """Return values without formulaic's notes on how to encode them."""
    return value.__wrapped__ if isinstance(value, FactorValues) else value


def check_count(name: str, value: Any, limit: int = MAX_COLUMNS) -> None:
    """Refuse a count, or a list of things, that is beyond a limit."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    size = len(value) if isinstance(value, Sized) else value
    if isinstance(size, Real) and not float(size) <= limit:
        raise ValueError(f"{name}= asks for {size:,}, and the limit is {limit:,}.")


def _limited(name: str, **limits: int) -> Callable[..., Any]:
    """Return formulaic's transform in floats, with limits on the first of its options."""

    def transform(data: Any, *args: Any, **options: Any) -> Any:
        given = dict(zip(limits, args, strict=False)) | options
        for key, limit in limits.items():
            check_count(key, given.get(key), limit)
        if kind_of_number(data) in ("b", "i", "u") and np.ndim(data):
            data = data.astype(float)
        return TRANSFORMS[name](data, *args, **options)

    return _stateful(transform)


@dataclass(frozen=True)
class _Level:
    """A level's name in a label. Formulaic drops a column named by text such as ``__other__``."""

    name: Hashable

    def __format__(self, form: str) -> str:
        return format(self.name, form)


@dataclass(frozen=True)
class Coding:
    """How a categorical factor becomes columns. Formulaic calls it as the factor's encoder."""

    contrasts: Any = None
    levels: Any = None
    keeps_every_level: bool = True

    def contrast_names(self) -> Sequence[Any]:
        """Return the names of the contrasts, if the user listed them one by one."""
        contrasts = self.contrasts
        if not isinstance(contrasts, Contrasts | type | None):
            contrasts = CustomContrasts(contrasts)
        is_custom = isinstance(contrasts, CustomContrasts)
        return contrasts.get_coding_column_names([]) if is_custom else []

    def __call__(
        self, values: Any, reduced_rank: bool, encoder_state: Any, model_spec: Any, **_: Any
    ) -> Any:
        encoded = encode_contrasts(
            pd.Series(unwrap(values)),
            contrasts=self.contrasts,
            levels=self.levels,
            reduced_rank=reduced_rank,
            _state=encoder_state,
            _spec=model_spec,
        )
        if not self.keeps_every_level:
            return encoded
        notes = encoded.__formulaic_metadata__
        names: Any = tuple(map(_Level, notes.column_names))
        dropped: Any = _Level(notes.drop_field)
        return FactorValues(encoded, column_names=names, drop_field=dropped)


def categorical(
    data: Any,
    contrasts: Any = None,
    *,
    levels: Any = None,
    spans_intercept: bool = True,
    ref: Any = None,
    **unknown: Any,
) -> Any:
    """Mark values as categories: ``C()``. A level in place of contrasts is the reference."""
    if unknown:
        raise ValueError(f"it has no {min(unknown)}=. For a reference level, write C(g, 'level').")
    check_count("levels", levels)
    if ref is not None and contrasts is not None:
        raise ValueError("give contrasts or a reference level, but not both.")
    if ref is not None:
        contrasts = TreatmentContrasts(base=ref)
    elif not isinstance(contrasts, Contrasts | type | None) and pd.api.types.is_scalar(contrasts):
        contrasts = TreatmentContrasts(base=contrasts)
    coding: Any = Coding(contrasts, None if levels is None else list(levels))
    return FactorValues(data, kind="categorical", spans_intercept=spans_intercept, encoder=coding)


def _hashed(
    data: Any, levels: int, contrasts: Any = None, *, spans_intercept: bool = False, **options: Any
) -> Any:
    check_count("levels", levels)
    buckets = unwrap(TRANSFORMS["hashed"](data, levels, **options))
    return categorical(buckets, contrasts, levels=range(levels), spans_intercept=spans_intercept)


def _lag(data: Any, k: int = 1, *, offset: int | None = None) -> Any:
    """Formulaic documents the name ``k`` and reads only ``offset``."""
    steps = k if offset is None else offset
    if not isinstance(steps, int | np.integer):
        raise ValueError("a lag must be a whole number.")
    return TRANSFORMS["lag"](unwrap(data), steps)


def _exp10(x: Any) -> Any:
    """Formulaic's function of this name gives x ** 10."""
    return np.power(10.0, x)


def _remembering(cut: Callable[..., Any]) -> Callable[..., Any]:
    """Return ``pd.cut`` or ``pd.qcut`` with a memory of its bins. The outer bins are open."""

    def bins(x: Any, *args: Any, _state: dict[str, Any], **options: Any) -> Any:
        if not _state:
            binned, edges = cut(x, *args, **options, retbins=True)
            categories = getattr(binned.dtype, "categories", None)
            right = cut is pd.qcut or (args[1] if len(args) > 1 else options.get("right", True))
            _state.update(edges=pd.Index(edges), right=bool(right), labels=None)
            if categories is not None:
                labels = args[1 if cut is pd.qcut else 2 :][:1] or [options.get("labels")]
                _state["labels"] = list(categories if labels[0] is None else labels[0])
        values = pd.Series(unwrap(x))
        side: Any = "left" if _state["right"] else "right"
        codes = pd.Series(_state["edges"][1:-1].searchsorted(values, side), values.index)
        if _state["labels"] is None:
            return codes.where(values.notna())
        places, distinct = pd.factorize(pd.Index(_state["labels"]))
        chosen = np.where(values.notna(), places[codes], -1)
        return pd.Series(pd.Categorical.from_codes(chosen, distinct, ordered=True), values.index)

    return _stateful(bins)


_CUT, _QCUT = _remembering(pd.cut), _remembering(pd.qcut)


def with_memory(function: Any, args: list[Any], options: Mapping[str, Any]) -> Any:
    """Return the function, or if it would find bins in the data, one that remembers them."""
    if function is not pd.cut and function is not pd.qcut:
        return function
    name = "bins" if function is pd.cut else "q"
    bins: Any = args[1] if len(args) > 1 else options.get(name)
    check_count(name, bins)
    if "retbins" in options:
        return function
    if function is pd.qcut:
        return _QCUT
    return _CUT if np.ndim(bins) == 0 else function


_KNOTS = {"df": MAX_COLUMNS, "knots": MAX_COLUMNS}

#: The names that every formula may use.
BUILT_IN: Mapping[str, Any] = {
    **TRANSFORMS,
    "C": categorical,
    "bs": _limited("bs", **_KNOTS, degree=MAX_SPLINE_DEGREE),
    "cc": _limited("cc", **_KNOTS),
    "cr": _limited("cr", **_KNOTS),
    "cs": _limited("cs", **_KNOTS),
    "exp10": _exp10,
    "hashed": _hashed,
    "lag": _lag,
    "poly": _limited("poly", degree=MAX_COLUMNS),
    "scale": _limited("scale"),
    "standardize": _limited("standardize"),
}
#: The names as they stood for files of version 1.
BUILT_IN_VERSION_1: Mapping[str, Any] = {**BUILT_IN, "exp10": TRANSFORMS["exp10"]}
