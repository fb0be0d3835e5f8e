"""How numba compiles a kernel: to machine code only where Python calls it.

By default every function is optimised and turned into machine code once by itself, and again
inside each function that calls it, directly or not.
"""

import operator
from typing import Any, ClassVar

from numba.core import codegen, compiler, compiler_machinery, registry, typed_passes, types

from regimevol.kernels._lowering import Lower

# No kernel has a closure, a `with` block, a type test or a sum of whole arrays to fuse.
_UNNEEDED = (
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    "NopythonRewrites",
)


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """numba's first round only prunes reference counts, of which `Lower` leaves few."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """Copies of a callee may round differently, so none must stand in for another's."""
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._finalize_final_module()


class _Part(_Library):
    """LLVM code that is only ever linked into its callers, and optimised there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lowering(typed_passes.BaseNativeLowering):
    _name: Any = "regimevol_lowering"
    lowering_class = Lower

    def run_pass(self, state: Any) -> Any:
        is_part, context = state.flags.no_cpython_wrapper, state.targetctx
        kind = _Part if is_part else _Library
        state.library = kind(context.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        if is_part:  # numba needs its "machine code" only as a key to the LLVM code
            state.targetctx = context.subtarget(get_executable=lambda library, *_: library)
        return super().run_pass(state)


compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)(_Lowering)


class _Typing:
    """numba's typing context, but it tries its dozens of rules only once for each operation.

    Only Python's own operators are remembered. Typing any other call can also compile it.
    """

    _known: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        called = getattr(function, "typing_key", function)
        if kws or getattr(called, "__module__", None) != "_operator":
            return self._context.resolve_function_type(function, args, kws)
        if (key := (function, *args)) not in self._known:
            self._known[key] = self._context.resolve_function_type(function, args, kws)
        return self._known[key]

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        if (key := (operator.setitem, target, index, value)) not in self._known:
            self._known[key] = self._context.resolve_setitem(target, index, value)
        return self._known[key]


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _Typing(self.state.typingctx)
        own = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        own.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in own.passes
            if step.__name__ not in _UNNEEDED
        ]
        own.finalize()
        return [own]


class _Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version serves every constant that is passed to it."""
        return super().get_call_template([types.unliteral(own) for own in args], kws)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class Kernel(registry.CPUDispatcher):
    """A function that Python can call. Other kernels see a twin that has no machine code."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, {}, options, _Compiler)
        self._twin = _Callee(function, {}, options | {"no_cpython_wrapper": True}, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_
