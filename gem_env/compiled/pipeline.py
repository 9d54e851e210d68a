"""numba's compiler, adjusted through its private parts for loops that run two or ten times.

There the bookkeeping costs more than the arithmetic. So loops are not unrolled, and an index
that is not a literal must not be negative: it is not tested for counting from the end.

Only a kernel is optimised and made into machine code. The functions that it calls wait for that.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import codegen, compiler, compiler_machinery, lowering, typed_passes


def _unsigned(index: Any) -> Any:
    """Return the type of an index, or of a tuple of them, with int64 made unsigned."""
    if isinstance(index, types.BaseTuple):
        return types.Tuple([_unsigned(part) for part in index])
    return types.uint64 if index == types.int64 else index


def _without_wraparound(signature: Any) -> Any:
    """Type an array's index as unsigned, for which numba emits no test for a negative value."""
    container, index, *value = signature.args
    if not isinstance(container, types.Array):
        return signature
    return signature.replace(args=(container, _unsigned(index), *value))


class _ShortLoopLower(lowering.Lower):
    """Emits LLVM code that is optimised for size, and that indexes without wraparound."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")  # This keeps loops from being unrolled.

    def lower_getitem(self, result: Any, node: Any, value: Any, index: Any, signature: Any) -> Any:
        if node.op == "getitem":  # A literal index is a "static_getitem".
            signature = _without_wraparound(signature)
        return super().lower_getitem(result, node, value, index, signature)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if not isinstance(self.typeof(index.name), types.Literal):
            signature = _without_wraparound(signature)
        return super().lower_setitem(target, index, value, signature)


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel's code. It counts no references, so one round of optimisation will do."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()  # noqa: SLF001
        passes.run(self._final_module, builder)


class _CalleeLibrary(_KernelLibrary):
    """Code that is only ever linked into other code, and so is neither optimised nor loaded."""

    @property
    def codegen(self) -> Any:
        if self._finalized:  # There is no machine code in which numba could set an environment.
            return SimpleNamespace(set_env=lambda *_: None)
        return self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _ShortLoopLoweringPass(typed_passes.NativeLowering):
    """numba's lowering pass, with the classes above in place of its own."""

    _name = "short_loop_lowering"
    lowering_class = _ShortLoopLower

    def run_pass(self, state: Any) -> Any:
        # Only a kernel has a wrapper through which Python calls it.
        library_class = _CalleeLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class ShortLoops(compiler.CompilerBase):
    """The `pipeline_class` of every kernel."""

    def compile_extra(self, func: Any) -> Any:
        """Compile a function, with the garbage collector paused: it finds little, slowly."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        """Return the usual passes, with our lowering."""
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        replacements = {typed_passes.NativeLowering: _ShortLoopLoweringPass}
        manager.passes = [
            (replacements.get(step, step), description) for step, description in manager.passes
        ]
        manager.finalize()
        return [manager]
