"""Vectors, prefetches and atomics for kernels.

Numba's own vectoriser gives up on rows as short as a label set. These intrinsics emit LLVM's portable vector
instructions, which become AVX-512, AVX2 or NEON as the machine allows. An index counts elements from the start of a
contiguous array of any rank, and is not checked.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_REGISTER = 16
# Of the processor that Numba compiles for, which by default is this one.
HAS_WIDE_REGISTERS = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
# Lets a product fuse with the sum that takes it.
_FUSED = ["contract"]


def padded_width(size: int) -> int:
    """The number of lanes that hold a row of ``size`` values."""
    return 4 if size <= 4 else -(-size // 8) * 8


class _Vector(types.Type):
    """Stored as equal sub-vectors, since LLVM scalarises a vector whose length is not a power of two."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.part = math.gcd(lanes, _REGISTER) if lanes & (lanes - 1) else lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        part = ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.part)
        super().__init__(manager, vector, ir.ArrayType(part, vector.lanes // vector.part))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any = None) -> Any:
    """The address of ``array[index]``, which are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.int64)])
    return address if pointee is None else builder.bitcast(address, pointee.as_pointer())


def _parts(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, index) for index in range(vector.type.count)]


def _part_addresses(context: Any, builder: Any, signature: Any, arguments: Any, vector: _Vector) -> list[Any]:
    """Where each of a vector's parts lies in the array, from ``array[index]`` on."""
    part = ir.VectorType(context.get_value_type(signature.args[0].dtype), vector.part)
    first = _address(context, builder, signature, arguments, part)
    return [builder.gep(first, [_I64(index)]) for index in range(vector.lanes // vector.part)]


def _numbers(lanes: Any) -> Any:
    return ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, _numbers(lanes))


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), ir.Undefined), value, _I32(0))
    return _pick(builder, single, [0] * lanes)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _reduce(builder: Any, vector: Any, combine: Any) -> Any:
    """Combine all lanes in a fixed tree, so that the result is the same on every machine."""
    count = vector.type.element.count
    size = min(count, _REGISTER)
    parts = [
        _pick(builder, part, range(start, start + size))
        for part in _parts(builder, vector)
        for start in range(0, count, size)
    ]
    while len(parts) > 1:
        parts = [*parts[2:], combine(parts[0], parts[1])]
    total = parts[0]
    while size > 1:
        size //= 2
        total = combine(_pick(builder, total, range(size)), _pick(builder, total, range(size, 2 * size)))
    return builder.extract_element(total, _I32(0))


def _first_set(builder: Any, flags: Any) -> Any:
    """The index of the first true lane, or the number of lanes."""
    bits = builder.bitcast(flags, ir.IntType(flags.type.count))
    index = builder.cttz(bits, ir.IntType(1)(0))
    return builder.zext(index, _I64) if flags.type.count <= 64 else builder.trunc(index, _I64)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index : index + lanes]`` as a vector. ``lanes`` is a constant, or a vector of the width wanted."""
    vector = _Vector(array.dtype, lanes.lanes if isinstance(lanes, _Vector) else lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _part_addresses(context, builder, signature, arguments, vector)
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return vector(array, index, lanes), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for part, address in zip(
            _parts(builder, arguments[2]), _part_addresses(context, builder, signature, arguments, vector)
        ):
            builder.store(part, address, align=4)

    return types.void(array, index, vector), generate


@intrinsic
def load_levels(typing: Any, array: Any, index: Any, like: Any, step: Any) -> Any:
    """Like ``load``, except that an array of integers holds multiples of ``step``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _part_addresses(context, builder, signature, arguments, like)
        parts = [builder.load(address, align=1) for address in addresses]
        if isinstance(array.dtype, types.Integer):
            steps = _splat(builder, context.cast(builder, arguments[3], step, like.dtype), like.part)
            parts = [builder.fmul(builder.sitofp(part, steps.type), steps) for part in parts]
        return cgutils.pack_array(builder, parts)

    return like(array, index, like, step), generate


@intrinsic
def load_rounded(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """What ``store_rounded`` wrote from ``array[index]`` on, times 65,536, as a vector ``like`` the given one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half, parts = like.part // 2, []
        for address in _part_addresses(context, builder, signature, arguments, like):
            pairs = builder.load(builder.bitcast(address, ir.VectorType(_I32, half).as_pointer()), align=2)
            both = builder.shuffle_vector(
                pairs, builder.shl(pairs, _splat(builder, _I32(16), half)), _numbers(range(like.part))
            )
            parts.append(builder.sitofp(both, arguments[2].type.element))
        return cgutils.pack_array(builder, parts)

    return like(array, index, like), generate


@intrinsic
def store_rounded(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Round floats within ±32,766 into an array of int16.

    Two values share 32 bits, which is quicker to read than widening each. The upper one is read with the lower one as
    its fraction, and is rounded to allow for that.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        half = vector.part // 2
        whole = ir.VectorType(_I32, half)
        # A float32 of this size has no fraction, so adding and subtracting it rounds to the nearest whole number.
        rounder, fraction = (_splat(builder, ir.FloatType()(each), half) for each in (1.5 * 2**23, 2.0**-16))
        for part, address in zip(
            _parts(builder, arguments[2]), _part_addresses(context, builder, signature, arguments, vector)
        ):
            lower = builder.fsub(builder.fadd(_pick(builder, part, range(half, 2 * half)), rounder), rounder)
            upper = builder.fsub(_pick(builder, part, range(half)), builder.fmul(lower, fraction))
            upper = builder.fptosi(builder.fsub(builder.fadd(upper, rounder), rounder), whole)
            pairs = builder.add(builder.shl(upper, _splat(builder, _I32(16), half)), builder.fptosi(lower, whole))
            builder.store(pairs, builder.bitcast(address, whole.as_pointer()), align=2)

    return types.void(array, index, vector), generate


@intrinsic
def at(typing: Any, array: Any, index: Any) -> Any:
    """``array[index]`` without the test for a negative index, which is costly in the tightest loops."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return array.dtype(array, index), generate


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index] = value``, likewise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            context.cast(builder, arguments[2], value, array.dtype), _address(context, builder, signature, arguments)
        )

    return types.void(array, index, value), generate


@intrinsic
def float_at(typing: Any, array: Any, index: Any) -> Any:
    """The float32 whose bytes begin at ``array[index]``, whatever the array's type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, ir.FloatType()), align=2)

    return types.float32(array, index), generate


@intrinsic
def put_float(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, ir.FloatType()), align=2)

    return types.void(array, index, types.float32), generate


def _lanewise(operation: Any) -> Any:
    """An intrinsic of a vector and a second vector, or a scalar that stands for all its lanes."""

    def define(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            parts = _parts(builder, arguments[0])
            if isinstance(right, _Vector):
                others = _parts(builder, arguments[1])
            else:
                others = [_splat(builder, context.cast(builder, arguments[1], right, left.dtype), left.part)] * len(
                    parts
                )
            return cgutils.pack_array(builder, [operation(builder, *pair) for pair in zip(parts, others)])

        return left(left, right), generate

    return intrinsic(define)


add = _lanewise(lambda builder, left, right: builder.fadd(left, right))
subtract = _lanewise(lambda builder, left, right: builder.fsub(left, right))
multiply = _lanewise(lambda builder, left, right: builder.fmul(left, right, flags=_FUSED))
add_product = _lanewise(lambda builder, left, right: builder.fadd(left, right, flags=_FUSED))
maximum = _lanewise(_larger)
filled = _lanewise(lambda builder, left, right: right)


@intrinsic
def highest(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _reduce(builder, arguments[0], lambda left, right: _larger(builder, left, right))

    return vector.dtype(vector), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _reduce(builder, arguments[0], builder.fadd)

    return vector.dtype(vector), generate


@intrinsic
def first_highest(typing: Any, vector: Any) -> Any:
    """The lowest lane that holds the maximum. With NaNs it is some lane, never one out of range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        best = _reduce(builder, arguments[0], lambda left, right: _larger(builder, left, right))
        found = None
        for part in reversed(_parts(builder, arguments[0])):
            lane = _first_set(builder, builder.fcmp_unordered(">=", part, _splat(builder, best, vector.part)))
            is_here = builder.icmp_signed("<", lane, _I64(vector.part))
            found = lane if found is None else builder.select(is_here, lane, builder.add(found, _I64(vector.part)))
        return found

    return types.int64(vector), generate


@intrinsic
def first_tagged(typing: Any, array: Any, index: Any, mask: Any, tag: Any) -> Any:
    """Among eight int64s from ``index``, the first whose bits under ``mask`` equal ``tag``; 8 if none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slots = builder.load(_address(context, builder, signature, arguments, ir.VectorType(_I64, 8)), align=8)
        tags = builder.and_(slots, _splat(builder, arguments[2], 8))
        return _first_set(builder, builder.icmp_signed("==", tags, _splat(builder, arguments[3], 8)))

    return types.int64(array, index, types.int64, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring ``array[index]`` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, index), generate


@intrinsic
def fetch_and_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, signature, arguments), arguments[2], "monotonic")

    return array.dtype(array, index, array.dtype), generate


@intrinsic
def publish(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store so that a thread that reads the value with ``acquire`` also sees all that was written before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], address, "release", array.dtype.bitwidth // 8)

    return types.void(array, index, array.dtype), generate


@intrinsic
def acquire(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, index), generate
