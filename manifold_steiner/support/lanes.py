"""Vectors of four doubles for compiled kernels.

Loops over the sources are too short for the compiler to vectorise them well, so the kernels pad
the sources to a multiple of four and work on whole vectors. LLVM maps these to whatever the
processor has. Offsets count elements of a C-contiguous float64 array and are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_LANE = ir.IntType(32)
_BYTES = ir.IntType(8).as_pointer()


def padded(count: int) -> int:
    """Return the least multiple of the vector width that holds `count`."""
    return -(-count // WIDTH) * WIDTH


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="manifold_steiner.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, value, _LANE(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(_LANE, WIDTH), None))


@intrinsic
def load(_: Any, array: Any, offset: Any = None) -> Any:
    """Return `array.flat[offset:offset + 4]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any = None) -> Any:
    """Do `array.flat[offset:offset + 4] = value`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any = None) -> Any:
    """Begin to bring `array.flat[offset]` into the processor's cache, for an array of any type.

    It changes nothing, and an offset outside the array does no harm.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), _BYTES)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_nearest_cache, of_data = _LANE(0), _LANE(3), _LANE(1)
        builder.call(function, [address, to_read, into_nearest_cache, of_data])

    return types.void(array, types.intp), emit


@intrinsic
def splat(_: Any, value: Any = None) -> Any:
    """Four copies of a number."""
    return _LANES(types.float64), lambda _c, builder, _s, args: _broadcast(builder, args[0])


@intrinsic
def total(_: Any, value: Any = None) -> Any:
    """Return the sum of the lanes."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _LANE(k)) for k in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@intrinsic
def lesser(_: Any, left: Any, right: Any = None) -> Any:
    """Return the lesser of two values, in each lane."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def root(_: Any, value: Any = None) -> Any:
    """Return the square root of each lane."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _LANES(_LANES), emit


@intrinsic
def where_positive(_: Any, test: Any, value: Any = None) -> Any:
    """Return `value` in the lanes where `test` is positive, and zero in the others."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[0], _ZERO), arguments[1], _ZERO)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def where_at_least(_: Any, left: Any, right: Any, value: Any = None) -> Any:
    """Return `value` in the lanes where `left` is at least `right`, and zero in the others."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", *arguments[:2]), arguments[2], _ZERO)

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def positive_bits(_: Any, test: Any = None) -> Any:
    """Return an integer whose bit k says whether lane k is positive."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(">", arguments[0], _ZERO)
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_LANES), emit


@intrinsic
def where_bits(_: Any, bits: Any, value: Any = None) -> Any:
    """Return `value` in each lane k for which bit k is set, and zero in the others."""

    def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        lowest = builder.trunc(arguments[0], ir.IntType(WIDTH))
        flags = builder.bitcast(lowest, ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(flags, arguments[1], _ZERO)

    return _LANES(types.int64, _LANES), emit


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any = None) -> Any:
        def emit(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _LANES(_LANES, _LANES), emit

    @overload(python_operator, strict=False)
    def choose(left: Any, right: Any) -> Any:
        if left == _LANES and right == _LANES:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
