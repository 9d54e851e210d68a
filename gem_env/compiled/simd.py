"""Sixteen floats at a time, as one value with the usual arithmetic.

Vectors here are ten or so long, too short for the compiler to vectorise loops over them. Arrays
that run over states are therefore padded with zeros to a multiple of `SIMD_WIDTH`. LLVM splits the
operations to fit processors with narrower registers.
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

from .jit import PLAIN

SIMD_WIDTH = 16
_PLACES = np.arange(SIMD_WIDTH)  # Unlike a slice, a list of places is checked against the bounds.
_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
_INDEX = ir.IntType(32)


def padded(size: int, multiple: int = SIMD_WIDTH) -> int:
    """Round a size up to a multiple."""
    return -(-size // multiple) * multiple


def pad(values: ArrayLike) -> NDArray[np.float64]:
    """Return a copy whose last axis is padded with zeros to a multiple of `SIMD_WIDTH`."""
    array = np.asarray(values)
    result = np.zeros((*array.shape[:-1], padded(array.shape[-1])))
    result[..., : array.shape[-1]] = array
    return result


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, SIMD_WIDTH), order)
    )


def _widen(builder: Any, value: Any) -> Any:
    """Repeat a float in every lane; leave lanes as they are."""
    if value.type == _VECTOR:
        return value
    return _shuffle(
        builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * SIMD_WIDTH
    )


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, vector: Any, start: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(types.float64[::1], types.int64), lower


@intrinsic
def _store(_: Any, vector: Any, start: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(_widen(builder, args[2]), address, align=8)

    return types.none(types.float64[::1], types.int64, _operand(value)), lower


def _operand(given: Any) -> Any:
    return _lanes if given == _lanes else types.float64


def _lanewise(arity: int, emit: Callable[..., Any], plain: Any, infix: bool = False) -> Any:
    """Define an operation on lanes and floats: a new function, or an operator's meaning."""

    def typing(*given: Any) -> Any:
        if not infix or _lanes in given:
            return _lanes(*map(_operand, given))
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(builder, value) for value in args))

    typers = [lambda a: typing(a), lambda a, b: typing(a, b), lambda a, b, c: typing(a, b, c)]
    type_callable(plain)(lambda _: typers[arity - 1])
    pairs = (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)
    for operands in pairs if infix else [(types.VarArg(types.Any),)]:
        lower_builtin(plain, *operands)(lower)
    return plain


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        function = cgutils.get_or_insert_function(
            builder.module, shape, f"llvm.{name}.v{SIMD_WIDTH}f64"
        )
        return builder.call(function, operands)

    return emit


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _where_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), a, b)


def _across(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def reduce(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            for distance in (8, 4, 2, 1):
                other = _shuffle(builder, vector, [lane ^ distance for lane in range(SIMD_WIDTH)])
                vector = combine(builder, vector, other)
            return builder.extract_element(vector, _INDEX(0))

        return types.float64(_lanes), lower

    return reduce


_lanewise(2, ir.IRBuilder.fadd, operator.add, infix=True)
_lanewise(2, ir.IRBuilder.fsub, operator.sub, infix=True)
_lanewise(2, ir.IRBuilder.fmul, operator.mul, infix=True)
_lanewise(2, ir.IRBuilder.fdiv, operator.truediv, infix=True)

splat = _lanewise(
    1, lambda builder, value: value, lambda x: np.full(SIMD_WIDTH, x)
)  # in every lane
fma = _lanewise(3, _llvm("fmuladd"), lambda a, b, c: a * b + c)
root = _lanewise(1, _llvm("sqrt"), lambda x: np.sqrt(x))
larger = _lanewise(2, _larger, lambda a, b: np.where(a > b, a, b))
where_positive = _lanewise(3, _where_positive, lambda test, a, b: np.where(test > 0, a, b))
total: Any = np.sum if PLAIN else _across(ir.IRBuilder.fadd)
largest: Any = np.max if PLAIN else _across(_larger)
# load(vector, start) gives the sixteen values from `start` on; store(vector, start, lanes).
load: Any = (lambda vector, start: vector[start + _PLACES]) if PLAIN else _load
store: Any = (lambda vector, start, x: vector.put(start + _PLACES, x)) if PLAIN else _store
