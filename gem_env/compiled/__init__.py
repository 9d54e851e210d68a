"""All that knows about numba: how kernels are compiled, and the values that they work on.

There is no maths here. With `NUMBA_DISABLE_JIT=1` every name has a plain Python meaning.
"""

from .atomic import atomic_add, atomic_load, atomic_swap
from .callbacks import WAITING_ERRORS, Callback, call_python, raise_waiting_error, reporting_errors
from .jit import Function, bind, callback, inline, kernel, outline, switch
from .packed import Float32Vector, IndexMatrix, Indices, Matrix, Packed, Vector, pointer_to
from .parts import part, prepare
from .sharing import SharedFields

__all__ = [
    "WAITING_ERRORS",
    "Callback",
    "Float32Vector",
    "Function",
    "IndexMatrix",
    "Indices",
    "Matrix",
    "Packed",
    "SharedFields",
    "Vector",
    "atomic_add",
    "atomic_load",
    "atomic_swap",
    "bind",
    "call_python",
    "callback",
    "inline",
    "kernel",
    "outline",
    "packed",
    "part",
    "pointer_to",
    "prepare",
    "raise_waiting_error",
    "reporting_errors",
    "simd",
    "switch",
]
