"""A vector of reals for compiled kernels, which LLVM splits into the registers that there are.

Kernels name the number of lanes by the length of a tuple, which is a constant to the compiler.
Lanes never mix, so no result depends on their number. Importing this module loads numba.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Lanes = tuple[int, ...]

_INDEX = ir.IntType(32)
_CACHE_LINE = 64


class Vector(types.Type):
    def __init__(self, real: Any, lanes: int) -> None:
        self.real, self.lanes = real, lanes
        super().__init__(f"Vector({real}, {lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.real).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))  # type: ignore[no-untyped-call]


def _intrinsic(typer: Callable[..., Any]) -> Any:
    return intrinsic(typer)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Vector) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(vector).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """A number goes into every lane."""
    if kind == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.real), _INDEX(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.lanes)(None))


@_intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array.flat[index : index + len(lanes)]` of a contiguous array, with no check of bounds."""
    vector = Vector(array.dtype, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], vector), align=4)

    return vector(array, types.intp, lanes), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], value), align=4)

    return types.void(array, types.intp, value), emit


@_intrinsic
def add(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Adds to what `load` would read."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], value)
        total = builder.fadd(builder.load(address, align=4), args[2], flags=("contract",))
        builder.store(total, address, align=4)

    return types.void(array, types.intp, value), emit


@_intrinsic
def splat(_: Any, number: Any, array: Any, lanes: Any) -> Any:
    """The number in every lane, in the array's precision."""
    vector = Vector(array.dtype, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[0], number, vector)

    return vector(number, array, lanes), emit


@_intrinsic
def variable(_: Any, constant: Any) -> Any:
    """The same value. numba compiles a function again for each constant that is passed bare."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0]

    return types.unliteral(constant)(constant), emit


@_intrinsic
def numbers(_: Any, array: Any, index: Any, count: Any) -> Any:
    """As `load`, but as a tuple, which stays in registers where the array would be read again."""
    kind = types.UniTuple(array.dtype, len(count))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        values = [builder.load(builder.gep(first, [_INDEX(k)])) for k in range(len(count))]
        return context.make_tuple(builder, kind, values)

    return kind(array, types.intp, count), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Asks for what `load` would read. An index beyond the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        data = context.make_array(array)(context, builder, args[0]).data
        start = builder.bitcast(builder.gep(data, [args[1]]), byte)
        for offset in range(0, len(lanes) * array.dtype.bitwidth // 8, _CACHE_LINE):
            place = builder.gep(start, [_INDEX(offset)])
            builder.call(function, [place, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(array, types.intp, lanes), emit


@_intrinsic
def slide(_: Any, before: Any, own: Any, after: Any, stencil: Any, sign: Any) -> Any:
    """`sum(stencil[k] x[i + sign (k + 1 - len(stencil) / 2)])` on the middle one of three vectors.

    They are neighbours in a row x, and the sign is a constant 1 or -1.
    """
    if not isinstance(sign, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, lanes = None, own.lanes
        for k in range(len(stencil)):
            offset = sign.literal_value * (k + 1 - len(stencil) // 2)
            pair = args[:2] if offset < 0 else args[1:3]
            places = [offset % lanes + lane for lane in range(lanes)]
            moved = builder.shuffle_vector(*pair, ir.VectorType(_INDEX, lanes)(places))
            weight = _as_vector(context, builder, builder.extract_value(args[3], k), own.real, own)
            term = builder.fmul(moved, weight, flags=("contract",))
            total = term if total is None else builder.fadd(total, term, flags=("contract",))
        return total

    return own(before, own, after, stencil, sign), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @_intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        vector = a if isinstance(a, Vector) else b

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, (a, b), strict=True)
            operands = (_as_vector(context, builder, *pair, vector) for pair in pairs)
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return vector(a, b), emit

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures.
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: apply(a, b)
        return None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@_intrinsic
def transpose(
    _: Any, source: Any, reads: Any, read: Any, target: Any, writes: Any, write: Any, lanes: Any
) -> Any:
    """For a square tile, `target[write + writes[j] + i] = source[read + reads[i] + j]`.

    Rows are written from the last to the first, so that the first wins where they coincide.
    """
    vector, count = Vector(source.dtype, len(lanes)), len(lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(first: int, place: int) -> Any:
            kinds, (array, offsets, start) = signature.args[first:], args[first : first + 3]
            data = context.make_array(kinds[1])(context, builder, offsets).data
            index = builder.add(start, builder.load(builder.gep(data, [_INDEX(place)])))
            return _address(context, builder, kinds[0], array, index, vector)

        rows = [builder.load(row(0, place), align=4) for place in range(count)]
        # Swap the two off-diagonal quarters of ever smaller squares.
        for size in (count >> power for power in range(1, count.bit_length())):
            kept = [k + (count - size) * bool(k & size) for k in range(count)]
            masks = [ir.VectorType(_INDEX, count)([k + more for k in kept]) for more in (0, size)]
            for upper in (k for k in range(count) if not k & size):
                pair = rows[upper], rows[upper + size]
                rows[upper], rows[upper + size] = (builder.shuffle_vector(*pair, m) for m in masks)
        for place in reversed(range(count)):
            builder.store(rows[place], row(3, place), align=4)

    return types.void(source, reads, types.intp, target, writes, types.intp, lanes), emit
