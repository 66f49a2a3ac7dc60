"""A curve that is computed, point by point, from other curves on one grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.samples import Samples
from closefqr.data.labels.reader import read_labels
from closefqr.data.values.codes import Extremes
from closefqr.data.values.numbers import Mark
from closefqr.errors import DataError


@dataclass(frozen=True, kw_only=True)
class _Computed(Samples):
    """``orders`` has, for each curve, its column at each of the first curve's points."""

    function: Callable[..., Any]
    curves: tuple[Samples, ...]
    orders: tuple[Array, ...]
    scalars: tuple[Array, ...]

    def read(self, rows: slice | Array, which: Array, extremes: Extremes | None = None) -> Array:
        inputs = [
            curve.read(rows, order[which], extremes).view()
            for curve, order in zip(self.curves, self.orders, strict=True)
        ]
        shape = inputs[0].shape
        inputs += [scalar[rows][:, None] for scalar in self.scalars]
        gaps = np.zeros(shape, dtype=bool)
        for values in inputs:
            values.flags.writeable = False  # they may be the user's own arrays
            gaps |= np.isnan(values)
        with np.errstate(all="ignore"):
            result = np.asarray(self.function(*inputs))
        if result.shape != shape or result.dtype.kind not in "biuf":
            raise DataError(f"{self.what} must give one real number for each sampling point.")
        result = np.where(gaps, np.nan, result.astype(float, copy=False))
        if (undefined := ~np.isfinite(result) & ~gaps).any():
            row, column = np.argwhere(undefined)[0]
            seen = zip(self.curves, inputs, strict=False)
            where = " and ".join(f"{c.name} is {values[row, column]:g}" for c, values in seen)
            raise DataError(
                f"{self.what} is {'infinite' if np.isinf(result[row, column]) else 'undefined'} "
                f"where {where}. log(0) and the log of a negative number are common causes."
            )
        return result

    def decimal_mark(self) -> Mark | None:
        return next(filter(None, (curve.decimal_mark() for curve in self.curves)), None)

    def with_decimal(self, mark: Mark | None) -> Samples:
        return replace(self, curves=tuple(curve.with_decimal(mark) for curve in self.curves))


def _describe(samples: Samples) -> str:
    ends = f" from {samples.labels[0]!r} to {samples.labels[-1]!r}" if samples.labels else ""
    return f"{samples.name!r} has {len(samples.positions)} points{ends}"


def _order_like(model: Samples, other: Samples) -> Array | None:
    """Return the other curve's column at each of the model's points, if their grids agree."""
    width = len(model.positions)
    if len(other.positions) != width:
        return None
    if model.marks is None or other.marks is None or model.marks.equals(other.marks):
        return np.arange(width)
    first, second = (read_labels(own.marks, own.what) for own in (model, other))
    if first is None or second is None or (first.dates is None) != (second.dates is None):
        return None
    order = np.argsort(second.points)[np.argsort(np.argsort(first.points))]
    return order if np.allclose(second.points[order], first.points, rtol=1e-12) else None


def pointwise(
    name: str,
    function: Callable[..., Any],
    curves: Sequence[Samples],
    scalars: Sequence[Array] = (),
) -> Samples:
    """Return the curve ``function(*curves, *scalars)``, which has a gap wherever an input has.

    The function is given runs of rows as floats, with each scalar as one column.
    """
    if empty := [curve for curve in curves if not len(curve.positions)]:
        return replace(empty[0], name=name)
    model = next((curve for curve in curves if curve.marks is not None), curves[0])
    orders = []
    for curve in curves:
        order = _order_like(model, curve)
        if order is None:
            raise DataError(
                f"The curves in {name} must lie on one grid, but {_describe(model)} and "
                f"{_describe(curve)}."
            )
        orders.append(order)
    clocks = {curve.clock for curve in curves if curve.clock is not None}
    if len(clocks) > 1:
        raise DataError(f"The lags in {name} must all follow the same time.")
    histories = [curve.no_history for curve in curves if curve.no_history is not None]
    return _Computed(
        name,
        None,
        np.arange(len(model.positions)),
        model.marks,
        model.labels,
        tuple(dict.fromkeys(column for curve in curves for column in curve.columns)),
        model.wide,
        tuple(warning for curve in curves for warning in curve.warnings),
        clock=clocks.pop() if clocks else None,
        no_history=np.any(histories, axis=0) if histories else None,
        absent_times=max(curve.absent_times for curve in curves),
        function=function,
        curves=tuple(curves),
        orders=tuple(orders),
        scalars=tuple(np.asarray(scalar, dtype=float) for scalar in scalars),
    )
