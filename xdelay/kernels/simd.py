"""Vectors of 64 unsigned integers as values in Numba code.

Everything here is generic LLVM, which lowers a vector of bytes to one AVX-512 register, two AVX2
registers or four NEON registers. Vectors take `+ & | ^ <<`; an integer on the right stands for 64
copies of itself. Nothing checks bounds, and arrays must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 64

Vector: TypeAlias = Any
Pointer: TypeAlias = Any


class VectorType(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"Vector(uint{bits})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, _lanes_of(vector.bits))


_BYTES = VectorType(8)
_on_arrays: Callable[[Any], Any] = intrinsic  # Untyped, as callers do not pass the typing context.


def aligned_zeros(length: int, dtype: type[np.integer]) -> NDArray:
    """Zeros that begin on a cache line: a vector store that straddles two is much slower."""
    room = np.zeros(length + LANES, dtype=dtype)
    skip = -room.__array_interface__["data"][0] % LANES // room.itemsize
    return room[skip : skip + length]


def _has_avx512() -> bool:
    """Of the processor that Numba compiles for. If it no longer tells, the generic code serves."""
    try:
        from numba.core.registry import cpu_target

        return "+avx512bw" in cpu_target.target_context.codegen().magic_tuple()[2]
    except (ImportError, AttributeError, TypeError, IndexError):
        return False


def _lanes_of(bits: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), LANES)


def spread(builder: Any, value: Any, like: ir.VectorType) -> Any:
    """`value` if it is a vector, else that integer in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.trunc if value.type.width > like.element.width else builder.zext
    first = builder.insert_element(like(None), resize(value, like.element), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), like.count)(None))


def call_llvm(builder: Any, name: str, returns: ir.Type, *args: Any) -> Any:
    """Call the LLVM intrinsic `name` that suits the first argument's type."""
    first = args[0].type
    is_vector = isinstance(first, ir.VectorType)
    suffix = f"v{first.count}{first.element}" if is_vector else str(first)
    signature = ir.FunctionType(returns, [arg.type for arg in args])
    full_name = f"llvm.{name}.{suffix}"
    declared = builder.module.globals.get(full_name)
    function = ir.Function(builder.module, signature, full_name) if declared is None else declared
    return builder.call(function, args)


def _address(builder: Any, start: Any, index: Any, bits: int) -> Any:
    element = builder.gep(start, [builder.zext(index, ir.IntType(64))])
    return builder.bitcast(element, _lanes_of(bits).as_pointer())


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            fits = right == left or isinstance(right, types.Integer)
            return left if isinstance(left, VectorType) and fits else None

        return result

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Integer)
    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], spread(builder, args[1], args[0].type))


_define_operator(operator.add, "add")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")


def _instruction(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function for compiled code.

    `result` maps the Numba types of the arguments to that of the result.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def name(*args: Any) -> Any:
            raise TypeError(f"{emit.__name__} exists only in compiled code")

        def typer(a: Any = None, b: Any = None, c: Any = None) -> Any:
            return result(*(kind for kind in (a, b, c) if kind is not None))

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = emit(builder, *args)
            return context.get_dummy_value() if value is None else value

        name.__name__, name.__doc__ = emit.__name__, emit.__doc__
        type_callable(name)(lambda context: typer)
        lower_builtin(name, types.VarArg(types.Any))(lower)
        return name

    return define


@_on_arrays
def pointer(typing_context: Any, array: Any) -> Any:
    """The array's first element, for indexing without Python's negative indices.

    The pointer does not keep the array alive: take it only of a kernel's arguments.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), lower) if array.layout == "C" else None


@_instruction(lambda start, index: start)
def advance(builder: Any, start: Any, index: Any) -> Any:
    """The pointer to `start[index]`."""
    return builder.gep(start, [builder.zext(index, ir.IntType(64))])


@_instruction(lambda table, index: table.dtype)
def look_up(builder: Any, table: Any, index: Any) -> Any:
    """`table[index]`, kept from becoming part of a gather, which is slower than separate loads."""
    address = builder.gep(table, [builder.zext(index, ir.IntType(64))])
    return builder.load_atomic(address, "unordered", table.type.pointee.width // 8)


@_instruction(lambda: _BYTES)
def zeros(builder: Any) -> Any:
    """64 bytes of zero."""
    return _lanes_of(8)(None)


@_instruction(lambda start, index: VectorType(start.dtype.bitwidth))
def load(builder: Any, start: Any, index: Any) -> Any:
    """`start[index : index + 64]`."""
    return builder.load(_address(builder, start, index, start.type.pointee.width), align=1)


@_instruction(lambda start, index, vector: types.none)
def store(builder: Any, start: Any, index: Any, vector: Any) -> None:
    """`start[index : index + 64] = vector`, widened to the pointer's type."""
    bits = start.type.pointee.width
    wide = vector if vector.type.element.width == bits else builder.zext(vector, _lanes_of(bits))
    builder.store(wide, _address(builder, start, index, bits), align=1)


@_instruction(lambda start, vector, factor: types.none)
def add_scaled(builder: Any, start: Any, vector: Any, factor: Any) -> None:
    """`start[:64] += vector * factor`, in the pointer's type."""
    wide = _lanes_of(start.type.pointee.width)
    address = builder.bitcast(start, wide.as_pointer())
    product = builder.mul(builder.zext(vector, wide), spread(builder, factor, wide))
    builder.store(builder.add(builder.load(address, align=1), product), address, align=1)


@_instruction(lambda counts, left, right: counts)
def tally(builder: Any, counts: Any, left: Any, right: Any) -> Any:
    """`counts + (left == right)`."""
    equal = builder.icmp_unsigned("==", left, spread(builder, right, left.type))
    if not _has_avx512():
        return builder.sub(counts, builder.sext(equal, counts.type))
    # AVX-512 can add under a mask, but LLVM spends a third instruction if it knows that the addend
    # is 1. An empty piece of assembly hides that.
    word = ir.IntType(32)
    one = builder.asm(ir.FunctionType(word, [word]), "", "=r,0", [word(1)], side_effect=False)
    one.attributes.add("readnone")
    one.attributes.add("nounwind")
    return builder.select(equal, builder.add(counts, spread(builder, one, counts.type)), counts)


@_instruction(lambda left, right: left)
def maximum(builder: Any, left: Any, right: Any) -> Any:
    """The larger value in each lane."""
    return call_llvm(builder, "umax", left.type, left, spread(builder, right, left.type))


@_instruction(lambda vector, first: _BYTES)
def one_hot(builder: Any, vector: Any, first: Any) -> Any:
    """Bytes with the bit `vector - first` set, or with none where that is not from 0 to 7.

    If `first` is None, the vector has that form already.
    """
    if not isinstance(first.type, ir.IntType):
        return vector
    place, each = builder.sub(vector, spread(builder, first, vector.type)), _lanes_of(8)
    inside = builder.icmp_unsigned("<", place, vector.type(8))
    bits = builder.shl(each(1), place if place.type == each else builder.trunc(place, each))
    return builder.select(inside, bits, each(None))


@_instruction(lambda vector: vector)
def count_bits(builder: Any, vector: Any) -> Any:
    """The number of set bits in each lane, or in a word."""
    return call_llvm(builder, "ctpop", vector.type, vector)


@_instruction(lambda vector, limit: types.boolean)
def any_above(builder: Any, vector: Any, limit: Any) -> Any:
    """Whether some lane is greater than `limit`."""
    above = builder.icmp_unsigned(">", vector, spread(builder, limit, vector.type))
    return call_llvm(builder, "vector.reduce.or", ir.IntType(1), above)


@_instruction(lambda vector: types.int64)
def union(builder: Any, vector: Any) -> Any:
    """The bits that are set in some lane."""
    bits = call_llvm(builder, "vector.reduce.or", vector.type.element, vector)
    return builder.zext(bits, ir.IntType(64))


@_instruction(lambda left, right: types.int64)
def equal_lanes(builder: Any, left: Any, right: Any) -> Any:
    """A word whose bit k says whether the vectors agree in lane k."""
    equal = builder.icmp_unsigned("==", left, spread(builder, right, left.type))
    return builder.bitcast(equal, ir.IntType(64))


@_instruction(lambda word: types.int64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The place of the lowest set bit of a 64-bit word."""
    return call_llvm(builder, "cttz", word.type, word, ir.IntType(1)(0))
