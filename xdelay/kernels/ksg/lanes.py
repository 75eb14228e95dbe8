"""Vectors of 32 16-bit integers for the neighbour search. They are plain LLVM, for any CPU."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as typed_intrinsic
from numba.extending import models, register_model

from xdelay.kernels.simd import call_llvm, spread

LANES = 32
_SHORT, _WORD, _LONG = ir.IntType(16), ir.IntType(LANES), ir.IntType(64)
_VECTOR = ir.VectorType(_SHORT, LANES)

intrinsic: Any = typed_intrinsic  # Untyped, as callers do not pass the typing context.


class _Lanes(types.Type):
    pass


_lanes = _Lanes("KsgLanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index : index + 32]`."""
    return _lanes(array, types.int64), lambda c, b, s, a: b.load(_address(c, b, s, a), align=2)


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)
        return context.get_dummy_value()

    return types.none(array, types.int64, values), build


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    return _lanes(types.int64), lambda c, b, s, a: spread(b, a[0], _VECTOR)


@intrinsic
def apart(typing: Any, values: Any, number: Any) -> Any:
    """`abs(values - number)`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        difference = builder.sub(arguments[0], spread(builder, arguments[1], _VECTOR))
        return call_llvm(builder, "abs", _VECTOR, difference, ir.IntType(1)(0))

    return _lanes(values, types.int64), build


@intrinsic
def larger(typing: Any, one: Any, other: Any) -> Any:
    return _lanes(one, other), lambda c, b, s, a: call_llvm(b, "smax", _VECTOR, *a)


@intrinsic
def smaller(typing: Any, one: Any, other: Any) -> Any:
    return _lanes(one, other), lambda c, b, s, a: call_llvm(b, "smin", _VECTOR, *a)


@intrinsic
def below(typing: Any, values: Any, number: Any) -> Any:
    """A mask with bit i set where `values[i] < number`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.icmp_signed("<", arguments[0], spread(builder, arguments[1], _VECTOR))
        return builder.zext(builder.bitcast(bits, _WORD), _LONG)

    return types.int64(values, types.int64), build


@intrinsic
def least_from(typing: Any, values: Any, number: Any) -> Any:
    """The smallest of the values that are at least `number`. There must be one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Values below the number wrap around, and become the largest without a sign.
        above = builder.sub(arguments[0], spread(builder, arguments[1], _VECTOR))
        least = call_llvm(builder, "vector.reduce.umin", _SHORT, above)
        return builder.add(builder.zext(least, _LONG), arguments[1])

    return types.int64(values, types.int64), build


@intrinsic
def count_bits(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, a: b.ctpop(a[0])
