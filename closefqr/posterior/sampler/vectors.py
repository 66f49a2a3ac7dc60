"""The compiled forms of `compiled.multiply` and `compiled.scale_row`, in vector registers.

The sampler's matrices have a few KL functions on one side. BLAS spends most of such a product
on copying its operands, and numba does not vectorise so short a loop. So these two loops are
written with LLVM's vectors, which it maps to those of any processor.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from closefqr.posterior.compiled import LANES

#: The rows of a tile of a product. Their sums are independent, so the processor overlaps them.
ROWS = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)


class _Entries:
    """Writes the instructions that read and set one array's entries."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._builder, array = builder, context.make_array(kind)(context, builder, value)
        self._where = context, builder, kind, array
        self.shape = cgutils.unpack_tuple(builder, array.shape)

    def _lanes(self, index: tuple[Any, ...]) -> Any:
        pointer = cgutils.get_item_pointer(*self._where, index)
        return self._builder.bitcast(pointer, _VECTOR.as_pointer())

    def number(self, *index: Any) -> Any:
        """Read one entry."""
        return self._builder.load(cgutils.get_item_pointer(*self._where, index))

    def vector(self, *index: Any) -> Any:
        """Read `LANES` entries."""
        return self._builder.load(self._lanes(index), align=8)

    def set_vector(self, vector: Any, *index: Any) -> None:
        """Set `LANES` entries."""
        self._builder.store(vector, self._lanes(index), align=8)


def _times(builder: Any, number: Any, vector: Any) -> Any:
    first = builder.insert_element(_ZEROS, number, cgutils.int32_t(0))
    repeated = builder.shuffle_vector(first, _ZEROS, ir.VectorType(cgutils.int32_t, LANES)(None))
    return builder.fmul(repeated, vector, flags=["contract"])


def _write_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    left, right, out = (
        _Entries(context, builder, signature.args[i], arguments[i]) for i in range(3)
    )
    (add, top, column), (height, inner) = arguments[3:], left.shape
    rows = [builder.add(top, top.type(offset)) for offset in range(ROWS)]
    # A tile that hangs over the last row does its first row again.
    rows = [builder.select(builder.icmp_signed("<", row, height), row, top) for row in rows]
    starts = [builder.select(add, out.vector(row, column), _ZEROS) for row in rows]
    sums = [cgutils.alloca_once_value(builder, start) for start in starts]
    with cgutils.for_range(builder, inner) as loop:
        vector = right.vector(loop.index, column)
        for row, total in zip(rows, sums, strict=True):
            term = _times(builder, left.number(row, loop.index), vector)
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    for row, total in zip(rows, sums, strict=True):
        out.set_vector(builder.load(total), row, column)


def _write_scaled(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    row, out = (_Entries(context, builder, signature.args[i], arguments[i]) for i in (1, 2))
    out.set_vector(_times(builder, arguments[0], row.vector(arguments[3])), arguments[3])


def _typed_tile(
    context: Any, left: Any, right: Any, out: Any, add: Any, top: Any, column: Any
) -> Any:
    return types.void(left, right, out, types.boolean, types.intp, types.intp), _write_tile


def _typed_scaled(context: Any, factor: Any, row: Any, out: Any, column: Any) -> Any:
    return types.void(types.float64, row, out, types.intp), _write_scaled


_tile: Any = intrinsic(_typed_tile)
_scaled: Any = intrinsic(_typed_scaled)


def multiply_by_tiles(left: Any, right: Any, out: Any, add: Any) -> Any:
    """Return the function that numba compiles in the place of `compiled.multiply`."""

    def multiply(left: Any, right: Any, out: Any, add: Any) -> None:
        for top in range(0, out.shape[0], ROWS):
            for column in range(0, out.shape[1], LANES):
                _tile(left, right, out, add, top, column)

    return multiply


def scale_by_lanes(factor: Any, row: Any, out: Any, length: Any) -> Any:
    """Return the function that numba compiles in the place of `compiled.scale_row`."""

    def scale_row(factor: Any, row: Any, out: Any, length: Any) -> None:
        for column in range(0, length, LANES):
            _scaled(factor, row, out, column)

    return scale_row
