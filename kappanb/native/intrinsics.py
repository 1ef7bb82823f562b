"""What a kernel can do that Python has no word for: allocate, prefetch, use vectors, call C."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kappanb.native.checking import CHECKS_INDICES, check_index
from kappanb.native.lowering import ADDRESS, BYTE, INT32, INT64, ArrayType, kernel_type
from kappanb.native.structs import S


def _c_call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, function_type, name)
    return builder.call(function, arguments)


@intrinsic
def resized(_: Any, array: Any, length: Any) -> Any:
    """`resized(array, length)`: realloc, for an array that began empty. If memory has run out,
    the array comes back as it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, wanted = arguments
        size = builder.mul(wanted, INT64(array.item_size))
        start = _c_call(builder, "realloc", ADDRESS, builder.extract_value(old, 0), size)
        new = cgutils.make_anonymous_struct(builder, [start, wanted])
        return builder.select(cgutils.is_null(builder, start), old, new)

    return array(array, types.int64), generate


@intrinsic
def freed(_: Any, array: Any) -> Any:
    """`freed(array)`: give back what `resized` took, and return an empty array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _c_call(builder, "free", ir.VoidType(), builder.extract_value(arguments[0], 0))
        return cgutils.make_anonymous_struct(builder, [ADDRESS(None), INT64(0)])

    return array(array), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: start to bring an item into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(
            builder.extract_value(arguments[0], 0),
            [builder.mul(arguments[1], INT64(array.item_size))],
        )
        for_reading, keep, data = INT32(0), INT32(3), INT32(1)
        _c_call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, keep, data)
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def rank_in_eight(_: Any, array: Any, start: Any, value: Any) -> Any:
    """`rank_in_eight(array, start, value)`: how many of the seven floats after `start` are at most
    the value. LLVM would not find by itself that this is one comparison of vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if CHECKS_INDICES:
            for index in (arguments[1], builder.add(arguments[1], INT64(7))):
                check_index(context, builder, index, builder.extract_value(arguments[0], 1))
        floats, lanes = ir.VectorType(ir.DoubleType(), 8), ir.VectorType(INT32, 8)
        first = builder.gep(
            builder.extract_value(arguments[0], 0),
            [builder.mul(arguments[1], INT64(array.item_size))],
        )
        items = builder.load(builder.bitcast(first, floats.as_pointer()), align=8)
        one = builder.insert_element(floats(ir.Undefined), arguments[2], INT32(0))
        repeated = builder.shuffle_vector(one, one, lanes([0] * 8))
        bits = builder.bitcast(builder.fcmp_ordered("<=", items, repeated), BYTE)
        return builder.ctpop(builder.lshr(builder.zext(bits, INT64), INT64(1)))

    return types.int64(array, types.int64, types.float64), generate


@intrinsic
def view(_: Any, address: Any, length: Any) -> Any:
    """`view(address, length)`: an Array[float] over memory that another library owns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.inttoptr(arguments[0], ADDRESS)
        return cgutils.make_anonymous_struct(builder, [start, arguments[1]])

    return ArrayType(ctypes.c_double)(types.int64, types.int64), generate


def shared(instance: S) -> Callable[[], S]:
    """A function that gives a kernel this one struct, for a callback that gets no pointer."""
    struct = kernel_type(type(instance))
    symbol = struct.path.replace(".", "_")
    binding.add_symbol(symbol, instance.address)

    @intrinsic
    def find(_: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return ir.GlobalVariable(builder.module, BYTE, symbol)

        return struct(), generate

    return cast(Callable[[], S], find)


@intrinsic
def call(_: Any, address: Any, *arguments: Any) -> Any:
    """`call(address, *arguments)`: call a C function that returns a 64-bit integer."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        function_type = ir.FunctionType(INT64, [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], function_type.as_pointer()), values)

    return types.int64(types.int64, types.StarArgTuple.from_types(arguments)), generate
