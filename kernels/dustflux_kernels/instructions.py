"""The few machine instructions that numba has no word for."""

import functools
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic


def _bit_cast(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    def typed(typing_context: Any, value: Any) -> Any:
        return target(source), generate

    return intrinsic(typed)


bits_of = _bit_cast(types.float32, types.int32)
from_bits = _bit_cast(types.int32, types.float32)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c in float32, as one instruction where the processor has it.

    Unlike fastmath's contraction, this is asked for by name, so vector and scalar code round alike.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [kind], ir.FunctionType(kind, [kind] * 3)), arguments
        )

    return types.float32(types.float32, types.float32, types.float32), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, place: Any) -> Any:
    """Have the processor begin to fetch a value of a contiguous array. A place beyond its end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        fetch = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, *[number] * 3])
        )
        for_reading, into_every_cache, as_data = number(0), number(3), number(1)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(fetch, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


def _ask_for_wide_vectors(function: ir.Function) -> None:
    set.add(function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add knows only keywords


@functools.cache
def _takes_vector_hint() -> bool:
    """Try the hint on an empty function. It goes round llvmlite's interface, so a later version may reject it."""
    try:
        module = ir.Module()
        _ask_for_wide_vectors(ir.Function(module, ir.FunctionType(ir.VoidType(), []), "trial"))
        binding.parse_assembly(str(module)).verify()
    except Exception:  # in whatever way it does
        return False
    return True


@intrinsic
def use_widest_vectors(typing_context: Any) -> Any:
    """Let the calling loop use 512-bit vectors, which LLVM otherwise avoids. Other processors ignore it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _takes_vector_hint():
            _ask_for_wide_vectors(builder.function)
        return context.get_dummy_value()

    return types.none(), generate
