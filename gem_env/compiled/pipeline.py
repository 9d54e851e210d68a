"""numba's compiler, adjusted through its private parts for loops that run two or ten times.

There the bookkeeping costs more than the arithmetic. So loops are not unrolled, and an index
that is not a literal must not be negative: it is not tested for counting from the end.
"""

from typing import Any

from numba import types
from numba.core import compiler, compiler_machinery, lowering, typed_passes


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple([_unsigned(part) for part in index])
    return types.uint64 if index == types.int64 else index


def _without_wraparound(signature: Any) -> Any:
    container, index, *value = signature.args
    if not isinstance(container, types.Array):
        return signature
    return signature.replace(args=(container, _unsigned(index), *value))


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")

    def lower_getitem(self, result: Any, node: Any, value: Any, index: Any, signature: Any) -> Any:
        signature = _without_wraparound(signature) if node.op == "getitem" else signature
        return super().lower_getitem(result, node, value, index, signature)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if not isinstance(self.typeof(index.name), types.Literal):
            signature = _without_wraparound(signature)
        return super().lower_setitem(target, index, value, signature)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "short_loop_lowering", _Lower


class ShortLoops(compiler.CompilerBase):
    """The `pipeline_class` of every kernel."""

    def define_pipelines(self) -> list[Any]:
        """Return the usual passes, with our lowering."""
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        ours = {typed_passes.NativeLowering: _Lowering}
        manager.passes = [(ours.get(step, step), text) for step, text in manager.passes]
        manager.finalize()
        return [manager]
