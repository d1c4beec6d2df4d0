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


def _by_reference(_: Any, fields: Any) -> Any:
    layout: list[Any] = [
        (name, {"type": kind, "offset": place * _FIELD_BYTES})
        for place, (name, kind) in enumerate(zip(fields.fields, fields.types, strict=True))
    ]
    record = _Reference(layout, len(layout) * _FIELD_BYTES, True)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(ir.IntType(64), record.size // 8))
        for place, kind in enumerate(fields.types):
            word = builder.gep(memory, [ir.IntType(32)(0), ir.IntType(32)(place * _FIELD_BYTES // 8)])
            field = builder.bitcast(word, context.get_data_type(kind).as_pointer())
            context.pack_value(builder, kind, builder.extract_value(arguments[0], place), field)
        return builder.bitcast(memory, context.get_value_type(record))

    return record(fields), generate


# The copy lives on the calling kernel's stack, so it must not be returned.
by_reference = cast(Callable[[Fields], Fields], extending.intrinsic(_by_reference))
