"""SIMD values: sixteen floats as one value, for use inside kernels.

Vectors here are ten or so long, too short for the compiler to vectorise loops over them. Arrays
that run over states are therefore padded with zeros to a multiple of `SIMD_WIDTH`. LLVM splits the
operations to fit processors with narrower registers.

`load` and `splat` make a SIMD value, and `store` writes one back. The operators +, −, * and /, and
the functions at the end of this file, work element by element, and a float among their operands
stands for sixteen copies of itself. `total` and `largest` reduce a SIMD value to a float. The
Python bodies of these functions run only when the compiler is off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import ArrayLike, NDArray

from .jit import JIT_DISABLED

SIMD_WIDTH = 16
_OFFSETS = np.arange(SIMD_WIDTH)  # Unlike a slice, a list of indices is checked against the bounds.
_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
_INDEX = ir.IntType(32)


def padded(size: int, multiple: int = SIMD_WIDTH) -> int:
    """Round a size up to a multiple."""
    return (size + multiple - 1) // multiple * multiple


def pad(values: ArrayLike) -> NDArray[np.float64]:
    """Return a copy whose last axis is padded with zeros to a multiple of `SIMD_WIDTH`."""
    array = np.asarray(values)
    result = np.zeros((*array.shape[:-1], padded(array.shape[-1])))
    result[..., : array.shape[-1]] = array
    return result


class _SimdType(types.Type):
    """The numba type of a SIMD value."""


_SIMD = _SimdType("Simd")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    """In machine code, a SIMD value is an LLVM vector."""

    def __init__(self, manager: Any, simd_type: _SimdType) -> None:
        super().__init__(manager, simd_type, _VECTOR)


def _operand_type(numba_type: Any) -> Any:
    """Return the type to which an operand is cast: any number becomes a float."""
    return _SIMD if numba_type == _SIMD else types.float64


def _emit_shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit the vector whose element n is vector[order[n]]."""
    indices = ir.Constant(ir.VectorType(_INDEX, SIMD_WIDTH), order)
    return builder.shuffle_vector(vector, vector, indices)


def _emit_broadcast(builder: Any, value: Any) -> Any:
    """Emit a vector of copies of a float. A vector is left as it is."""
    if value.type == _VECTOR:
        return value
    vector = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return _emit_shuffle(builder, vector, [0] * SIMD_WIDTH)


def _emit_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit a pointer to the vector that starts in the array args[0] at the index args[1]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_where_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    zeros = _VECTOR(None)
    return builder.select(builder.fcmp_ordered(">", test, zeros), a, b)


def _llvm_intrinsic(name: str) -> Callable[..., Any]:
    """Return a function that emits a call to one of LLVM's intrinsics on vectors."""

    def emit(builder: Any, *operands: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        function = cgutils.get_or_insert_function(
            builder.module, function_type, f"llvm.{name}.v{SIMD_WIDTH}f64"
        )
        return builder.call(function, operands)

    return emit


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return numba's implementation of an operation, given `emit(builder, *vectors)`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_emit_broadcast(builder, value) for value in args))

    return lower


def _define_operator(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give a binary operator its meaning where at least one operand is a SIMD value."""

    def typer(a: Any, b: Any) -> Any:
        if _SIMD in (a, b):
            return _SIMD(_operand_type(a), _operand_type(b))
        return None

    type_callable(function)(lambda context: typer)
    for operand_types in (_SIMD, _SIMD), (_SIMD, types.float64), (types.float64, _SIMD):
        lower_builtin(function, *operand_types)(_lowering(emit))


def _elementwise(emit: Callable[..., Any]) -> Callable[[Any], Any]:
    """Return a decorator by which kernels run `emit` in place of a function's Python body."""

    def signature(*numba_types: Any) -> Any:
        return _SIMD(*map(_operand_type, numba_types))

    # numba binds a call's arguments to the typer's own parameters, so each arity has its typer.
    typers = {
        1: lambda a: signature(a),
        2: lambda a, b: signature(a, b),
        3: lambda a, b, c: signature(a, b, c),
    }

    def decorate(function: Any) -> Any:
        typer = typers[function.__code__.co_argcount]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, types.VarArg(types.Any))(_lowering(emit))
        return function

    return decorate


def _reduction(emit_combine: Callable[..., Any]) -> Any:
    """Return a compiled function that combines a SIMD value's elements, pairwise, into one."""

    @intrinsic
    def reduce(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            # A butterfly: each round combines every element with its partner this far away.
            for distance in (8, 4, 2, 1):
                partners = [index ^ distance for index in range(SIMD_WIDTH)]
                vector = emit_combine(builder, vector, _emit_shuffle(builder, vector, partners))
            return builder.extract_element(vector, _INDEX(0))

        return types.float64(_SIMD), lower

    return reduce


@intrinsic
def _compiled_load(_: Any, vector: Any, start: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_emit_pointer(context, builder, signature, args), align=8)

    return _SIMD(types.float64[::1], types.int64), lower


@intrinsic
def _compiled_store(_: Any, vector: Any, start: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _emit_pointer(context, builder, signature, args)
        builder.store(_emit_broadcast(builder, args[2]), pointer, align=8)

    return types.none(types.float64[::1], types.int64, _operand_type(value)), lower


def _python_load(vector: Any, start: int) -> Any:
    """Return the sixteen entries of an array from `start` on."""
    return vector[start + _OFFSETS]


def _python_store(vector: Any, start: int, value: Any) -> None:
    """Overwrite the sixteen entries of an array from `start` on."""
    vector.put(start + _OFFSETS, value)


load: Any = _python_load if JIT_DISABLED else _compiled_load
store: Any = _python_store if JIT_DISABLED else _compiled_store
total: Any = np.sum if JIT_DISABLED else _reduction(ir.IRBuilder.fadd)
largest: Any = np.max if JIT_DISABLED else _reduction(_emit_larger)

_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)


@_elementwise(lambda builder, vector: vector)  # The operand has been broadcast already.
def splat(x: Any) -> Any:
    """Return a SIMD value with x in every element."""
    return np.full(SIMD_WIDTH, x)


@_elementwise(_llvm_intrinsic("fmuladd"))
def fma(a: Any, b: Any, c: Any) -> Any:
    """Return a · b + c, as a fused multiply-add where the processor has one."""
    return a * b + c


@_elementwise(_llvm_intrinsic("sqrt"))
def root(x: Any) -> Any:
    """Return the square root of each element."""
    return np.sqrt(x)


@_elementwise(_emit_larger)
def larger(a: Any, b: Any) -> Any:
    """Return the larger of each pair of elements, or b's if either is NaN."""
    return np.where(a > b, a, b)


@_elementwise(_emit_where_positive)
def where_positive(test: Any, a: Any, b: Any) -> Any:
    """Return a's element where `test` is positive, and b's elsewhere."""
    return np.where(test > 0, a, b)
