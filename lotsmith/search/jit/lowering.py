"""Writes short code for reading and writing an array's element. It is built on Numba's private parts.

Numba copies the whole description of an array to the stack for each access. LLVM removes that again, but writing,
parsing and removing it is much of a compilation.
"""

from typing import Any, cast

from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower


class DirectLowering(Lower):
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name).dtype
        element = self.context.unpack_value(self.builder, kind, self._address(value, index))
        return self.context.cast(self.builder, element, kind, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if not self._is_element(target_var, index_var):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind = self.typeof(target_var.name).dtype
        given = self.loadvar(value_var.name)
        taken = self.context.cast(self.builder, given, self.typeof(value_var.name), signature.args[2])
        element = self.context.cast(self.builder, taken, signature.args[2], kind)
        self.context.pack_value(self.builder, kind, element, self._address(target_var, index_var))
        return None

    def alloca(self, name: str, kind: Any) -> Any:
        """Numba would ask LLVM for the variable's size, which only a debugger needs."""
        if self.context.enable_debuginfo:
            return super().alloca(name, kind)
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind), name=name)

    def _is_element(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        if type(kind) is not types.Array or kind.layout != "C" or not kind.aligned or self.context.enable_boundscheck:
            return False
        index_kinds = _parts(self.typeof(index.name))
        return 0 < len(index_kinds) == kind.ndim and all(isinstance(each, types.Integer) for each in index_kinds)

    def _address(self, array: Any, index: Any) -> Any:
        builder = self.builder
        model = self.context.data_model_manager[self.typeof(array.name)]
        description = self.loadvar(array.name)
        index_kind = self.typeof(index.name)
        indexes = self.loadvar(index.name)
        offset = None
        for axis, kind in enumerate(_parts(index_kind)):
            place = builder.extract_value(indexes, axis) if isinstance(index_kind, types.BaseTuple) else indexes
            place = self.context.cast(builder, place, kind, types.intp if kind.signed else types.uintp)
            length = builder.extract_value(description, [model.get_field_position("shape"), axis])
            if kind.signed:
                is_from_the_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_from_the_end, builder.add(place, length), place)
            offset = place if offset is None else builder.add(builder.mul(offset, length), place)
        return builder.gep(builder.extract_value(description, model.get_field_position("data")), [offset])


def _parts(kind: Any) -> tuple[Any, ...]:
    return tuple(cast(Any, kind).types) if isinstance(kind, types.BaseTuple) else (kind,)
