"""The Numba side: fields, items and loops of structs and arrays, as loads and stores."""

from __future__ import annotations

import ctypes
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from kappanb.native.checking import CHECKS_INDICES, check_index
from kappanb.native.structs import STRUCTS, ArrayBase, Struct

BYTE, INT32, INT64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
ADDRESS = BYTE.as_pointer()
# By ctypes' code: the type in memory, and the type in a kernel, where integers are 64 bits wide.
_SCALARS: dict[str, tuple[Any, Any]] = {
    ctypes.c_int32._type_: (INT32, types.int64),
    ctypes.c_int64._type_: (INT64, types.int64),
    ctypes.c_uint64._type_: (INT64, types.uint64),
    ctypes.c_double._type_: (ir.DoubleType(), types.float64),
    ctypes.c_bool._type_: (BYTE, types.boolean),
}


class StructType(types.Type):
    """A pointer to a struct. It holds a name, not the class, so that the cache can store it."""

    def __init__(self, path: str) -> None:
        self.path = path
        super().__init__(path)

    @property
    def layout(self) -> Any:
        return STRUCTS[self.path]

    def field(self, name: str) -> tuple[int, Any]:
        """The offset and the ctypes type."""
        stored = f"_{name}" if name in self.layout.references else name
        return getattr(self.layout, stored).offset, dict(self.layout._fields_)[stored]


class ArrayType(types.IterableType):
    def __init__(self, item: Any) -> None:
        self.value_type = kernel_type(item)
        self.code = getattr(item, "_type_", "")
        self.item_size = ctypes.sizeof(item)
        super().__init__(f"Array[{self.code or self.value_type}]")

    @property
    def iterator_type(self) -> CursorType:
        return CursorType(self)


class CursorType(types.SimpleIteratorType):
    def __init__(self, array: ArrayType) -> None:
        self.array = array
        super().__init__(f"iter({array})", array.value_type)


def kernel_type(c_type: Any) -> Any:
    if issubclass(c_type, Struct):
        return StructType(f"{c_type.__module__}.{c_type.__name__}")
    if issubclass(c_type, ArrayBase):
        return ArrayType(c_type.item)
    return _SCALARS[c_type._type_][1]


register_model(StructType)(models.OpaqueModel)


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, array: ArrayType) -> None:
        super().__init__(manager, array, [("start", types.voidptr), ("length", types.int64)])


@register_model(CursorType)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: CursorType) -> None:
        index = types.EphemeralPointer(types.int64)
        super().__init__(manager, cursor, [("array", cursor.array), ("index", index)])


def _offset(builder: Any, address: Any, by: Any) -> Any:
    return builder.gep(address, [INT64(by) if isinstance(by, int) else by], inbounds=True)


def _tagged(builder: Any, access: Any, tag: str) -> Any:
    """Tell LLVM that accesses with different tags never overlap, so that it keeps fields in
    registers across stores to arrays."""
    metadata = builder.module.add_metadata
    kind = metadata([tag, metadata(["kappanb"]), INT64(0)])
    access.set_metadata("tbaa", metadata([kind, kind, INT64(0)]))
    return access


def _load(builder: Any, address: Any, stored: Any, tag: str) -> Any:
    value = _tagged(builder, builder.load(builder.bitcast(address, stored.as_pointer())), tag)
    if stored == BYTE:
        return builder.trunc(value, ir.IntType(1))
    return builder.sext(value, INT64) if stored == INT32 else value


def _store(builder: Any, address: Any, stored: Any, tag: str, value: Any) -> None:
    if stored == BYTE:
        value = builder.zext(value, BYTE)
    elif stored == INT32:
        value = builder.trunc(value, INT32)
    _tagged(builder, builder.store(value, builder.bitcast(address, stored.as_pointer())), tag)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return kernel_type(struct.layout.references.get(name) or struct.field(name)[1])


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> Any:
    offset, c_type = struct.field(name)
    address, tag = _offset(builder, pointer, offset), f"{struct}.{name}"
    if c_type is ctypes.c_void_p:
        return _load(builder, address, ADDRESS, tag)
    if issubclass(c_type, Struct):
        return address
    if issubclass(c_type, ArrayBase):
        start = _load(builder, address, ADDRESS, tag)
        length = _load(builder, _offset(builder, address, 8), INT64, tag)
        return cgutils.make_anonymous_struct(builder, [start, length])
    return _load(builder, address, _SCALARS[c_type._type_][0], tag)


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    offset, c_type = struct.field(name)
    address, tag = _offset(builder, arguments[0], offset), f"{struct}.{name}"
    value = context.cast(builder, arguments[1], given, kernel_type(c_type))
    if issubclass(c_type, ArrayBase):
        _store(builder, address, ADDRESS, tag, builder.extract_value(value, 0))
        _store(builder, _offset(builder, address, 8), INT64, tag, builder.extract_value(value, 1))
    else:
        _store(builder, address, _SCALARS[c_type._type_][0], tag, value)


def _item_address(builder: Any, array: ArrayType, value: Any, index: Any) -> Any:
    start = builder.extract_value(value, 0)
    return _offset(builder, start, builder.mul(index, INT64(array.item_size), flags=["nsw"]))


def _check(context: Any, builder: Any, value: Any, index: Any) -> None:
    if CHECKS_INDICES:
        check_index(context, builder, index, builder.extract_value(value, 1))


def _read_item(builder: Any, array: ArrayType, value: Any, index: Any) -> Any:
    address = _item_address(builder, array, value, index)
    return _load(builder, address, _SCALARS[array.code][0], array.name) if array.code else address


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    def typer(array: Any, index: Any) -> Any:
        return array.value_type(array, types.int64) if isinstance(array, ArrayType) else None

    return typer


@lower_builtin(operator.getitem, ArrayType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    _check(context, builder, *arguments)
    return _read_item(builder, signature.args[0], *arguments)


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        is_ours = isinstance(array, ArrayType)
        return types.none(array, types.int64, array.value_type) if is_ours else None

    return typer


@lower_builtin(operator.setitem, ArrayType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    _check(context, builder, *arguments[:2])
    address = _item_address(builder, array, *arguments[:2])
    _store(builder, address, _SCALARS[array.code][0], array.name, arguments[2])
    return context.get_dummy_value()


@type_callable(len)
def _type_of_length(context: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, ArrayType) else None


@lower_builtin(len, ArrayType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin("getiter", ArrayType)
def _start_loop(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = cgutils.alloca_once_value(builder, INT64(0))
    return cgutils.make_anonymous_struct(builder, [arguments[0], index])


@lower_builtin("iternext", CursorType)
@iternext_impl(RefType.UNTRACKED)
def _continue_loop(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    array, counter = (builder.extract_value(arguments[0], part) for part in (0, 1))
    index = builder.load(counter)
    more = builder.icmp_signed("<", index, builder.extract_value(array, 1))
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(_read_item(builder, signature.args[0].array, array, index))
        builder.store(builder.add(index, INT64(1), flags=["nsw"]), counter)
