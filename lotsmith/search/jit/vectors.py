"""Vectors of floats for kernels, on which one instruction works at once.

A vector holds four numbers of double precision, or sixteen of single precision, which is called a block. LLVM splits
it to suit the processor. The rows of the path tables are short, so LLVM's own vectoriser would spend longer on overlap
checks and remainders than on the row.

Vectors of the same type can be added, subtracted and multiplied with the usual operators.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

# Callers leave out an intrinsic's first argument, which its declared type does not say.
intrinsic: Any = extending.intrinsic

VECTOR_WIDTH = 4
BLOCK = 16
_INT32 = ir.IntType(32)


class _VectorType(types.Type):
    """Numba's type for `width` numbers of the type `element`."""

    def __init__(self, element: Any, width: int) -> None:
        self.element = element
        self.width = width
        super().__init__(name=f"Vector({element} x {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


_DOUBLES = _VectorType(types.float64, VECTOR_WIDTH)
_SINGLES = _VectorType(types.float32, BLOCK)
_VECTOR_OF = {types.float64: _DOUBLES, types.float32: _SINGLES}


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the vector that the first two arguments name: an array, and a flat index into it."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    vector = context.get_value_type(_VECTOR_OF[array_type.dtype])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


def _shuffled(builder: Any, values: Any, places: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(places)), places)
    return builder.shuffle_vector(values, values, mask)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that begins at a flat index of an array. It has the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return _VECTOR_OF[array.dtype](array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Writes a vector at a flat index of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)

    return types.none(array, types.int64, _VECTOR_OF[array.dtype]), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks for a vector to be brought into the cache. The index need not be within the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function_type = ir.FunctionType(ir.VoidType(), [pointer, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        # The three numbers say: for reading, into the nearest cache, and as data.
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.none(array, types.int64), generate


@intrinsic
def total(_: Any, values: Any) -> Any:
    """The sum of a vector's elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        distance = values.width // 2
        while distance:
            partners = [place ^ distance for place in range(values.width)]
            sums = builder.fadd(sums, _shuffled(builder, sums, partners))
            distance //= 2
        return builder.extract_element(sums, _INT32(0))

    return values.element(values), generate


@intrinsic
def leading_zeros(_: Any, number: Any) -> Any:
    """The zero bits before the first one in an integer of 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _repeater(vector: Any) -> Any:
    """Makes the intrinsic that fills a vector of this type with one number."""

    def repeat(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            zeros = ir.Constant(context.get_value_type(vector), None)
            first = builder.insert_element(zeros, arguments[0], _INT32(0))
            return _shuffled(builder, first, [0] * vector.width)

        return vector(vector.element), generate

    return intrinsic(repeat)


def _elementwise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    """Makes an intrinsic on two vectors of one type. `instruction` takes the builder and the two."""

    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return instruction(builder, *arguments)

        return left(left, left), generate

    return intrinsic(apply)


def _selector(comparison: str) -> Any:
    """Makes the intrinsic that takes the left element where the comparison holds, and else the right."""

    def select(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)

    return _elementwise(select)


def _define_operator(symbol: Any, instruction: str) -> None:
    def compute(builder: Any, left: Any, right: Any) -> Any:
        # Bounds rest on double precision, so only single precision may fuse a product with a sum.
        flags = ("contract",) if left.type.element == ir.FloatType() else ()
        return getattr(builder, instruction)(left, right, flags=flags)

    apply = _elementwise(compute)

    @overload(symbol, strict=False)
    def for_vectors(left: Any, right: Any) -> Any:
        if isinstance(left, _VectorType) and left == right:
            return lambda left, right: apply(left, right)
        return None


spread = _repeater(_DOUBLES)
block_of = _repeater(_SINGLES)
least = _selector("<")
greatest = _selector(">")
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
