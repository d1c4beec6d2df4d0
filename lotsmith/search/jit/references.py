"""Passes a named tuple of arrays between routines as one pointer.

Numba passes a tuple by value, as seven or more machine words for each array in it. With dozens of arrays, that would
cost more than the work of a small routine.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

Fields = TypeVar("Fields")

# Room for an array of up to five dimensions.
_FIELD_BYTES = 128


class _Reference(types.Record):
    """A record whose fields may be arrays, which no NumPy type describes."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((np.void, self.size))

    def __repr__(self) -> str:
        """Numba asks for this at each use, and spelling out all fields would be a tenth of a compilation."""
        return self.name


extending.register_model(_Reference)(extending.models.RecordModel)


def reference_to(fields: Any) -> Any:
    """The type of a reference to a named tuple of this type."""
    if isinstance(fields, _Reference):
        return fields
    layout: list[Any] = [
        (name, {"type": kind, "offset": place * _FIELD_BYTES})
        for place, (name, kind) in enumerate(zip(fields.fields, fields.types, strict=True))
    ]
    return _Reference(layout, len(layout) * _FIELD_BYTES, True)


def _new_record(context: Any, builder: Any, record: Any) -> Any:
    with builder.goto_entry_block():
        memory = builder.alloca(ir.ArrayType(ir.IntType(64), record.size // 8))
    return builder.bitcast(memory, context.get_value_type(record))


def _field(context: Any, builder: Any, record: Any, memory: Any, name: str) -> Any:
    """A pointer to a field."""
    byte = builder.gep(memory, [ir.IntType(32)(0), ir.IntType(32)(record.offset(name))], inbounds=True)
    return builder.bitcast(byte, context.get_data_type(record.typeof(name)).as_pointer())


@extending.lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, record: Any, memory: Any, name: str) -> Any:
    """An array is read in one instruction, where Numba would write dozens."""
    field = _field(context, builder, record, memory, name)
    kind = record.typeof(name)
    return builder.load(field) if isinstance(kind, types.Array) else context.unpack_value(builder, kind, field)


@extending.unbox(_Reference)
def _from_python(record: Any, fields: Any, unboxing: Any) -> Any:
    """Writes each field of a tuple from Python straight to its place. Numba has checked their types."""
    context = unboxing.context
    builder = unboxing.builder
    memory = _new_record(context, builder, record)
    has_failed = ir.IntType(1)(0)
    for place, (name, kind) in enumerate(record.members):
        given = unboxing.pyapi.tuple_getitem(fields, place)
        field = _field(context, builder, record, memory, name)
        if isinstance(kind, types.Array):
            status = unboxing.pyapi.numba_array_adaptor(given, builder.bitcast(field, unboxing.pyapi.voidptr))
            is_error = builder.icmp_signed("!=", status, status.type(0))
        else:
            native = unboxing.unbox(kind, given)
            context.pack_value(builder, kind, native.value, field)
            is_error = native.is_error
        has_failed = builder.or_(has_failed, is_error)
    return extending.NativeValue(memory, is_error=has_failed)


def _by_reference(_: Any, fields: Any) -> Any:
    record = reference_to(fields)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if fields == record:
            return arguments[0]
        memory = _new_record(context, builder, record)
        for place, (name, kind) in enumerate(record.members):
            value = builder.extract_value(arguments[0], place)
            context.pack_value(builder, kind, value, _field(context, builder, record, memory, name))
        return memory

    return record(fields), generate


# The copy lives on the calling kernel's stack, so it must not be returned.
by_reference = cast(Callable[[Fields], Fields], extending.intrinsic(_by_reference))
