"""Sixteen single-precision floats at a time, for the smoothed paths. LLVM splits a block to suit the processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, overload, register_model

from lotsmith.search.jit.vectors import intrinsic

BLOCK = 16
_FLOATS = ir.VectorType(ir.FloatType(), BLOCK)
_PLACES = ir.VectorType(ir.IntType(32), BLOCK)


class _BlockType(types.Type):
    pass


_block = _BlockType("Block")
register_model(_BlockType)(lambda manager, block_type: models.PrimitiveModel(manager, block_type, _FLOATS))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(first, [arguments[1]]), _FLOATS.as_pointer())


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    return _block(array, types.int64), lambda *call: call[1].load(_pointer(*call), align=4)


@intrinsic
def write(_: Any, array: Any, index: Any, block: Any) -> Any:
    def generate(*call: Any) -> None:
        call[1].store(call[3][2], _pointer(*call), align=4)

    return types.none(array, types.int64, _block), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks for a block to be brought into the cache. The index need not be within the array."""

    def generate(*call: Any) -> None:
        builder = call[1]
        byte = ir.IntType(8).as_pointer()
        number = ir.IntType(32)
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, *[number] * 3])
        )
        builder.call(hint, [builder.bitcast(_pointer(*call), byte), number(0), number(3), number(1)])

    return types.none(array, types.int64), generate


@intrinsic
def filled(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_FLOATS, None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(_PLACES, None))

    return _block(types.float32), generate


@intrinsic
def total(_: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for distance in (8, 4, 2, 1):
            partners = ir.Constant(_PLACES, [place ^ distance for place in range(BLOCK)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_block), generate


def _elementwise(instruction: Callable[..., Any]) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return _block(_block, _block), lambda context, builder, signature, pair: instruction(builder, *pair)

    return intrinsic(typed)


def _define(symbol: Any, name: str) -> None:
    apply = _elementwise(lambda builder, *pair: getattr(builder, name)(*pair, flags=("contract",)))
    overload(symbol, strict=False)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _block else None)


lower = _elementwise(lambda builder, *pair: builder.select(builder.fcmp_ordered("<", *pair), *pair))
higher = _elementwise(lambda builder, *pair: builder.select(builder.fcmp_ordered(">", *pair), *pair))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
