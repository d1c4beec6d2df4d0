"""Numba's compiler without the work that kernels do not need. It is built on Numba's private parts.

Kernels count no references, and have no closures, `with` blocks or expressions on whole arrays.
"""

import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from numba import types
from numba.core import compiler_machinery, ir, ir_utils, postproc, transforms, typed_passes
from numba.core.compiler import Compiler, DefaultPassBuilder

from lotsmith.search.jit.libraries import KernelLibrary, RoutineLibrary
from lotsmith.search.jit.lowering import DirectLowering
from lotsmith.search.jit.references import by_reference, reference_to

_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
    "IRLegalization",  # It says where each variable's reference is dropped.
    "DumpParforDiagnostics",
}
_OPERATORS = frozenset(filter(callable, vars(operator).values()))
_PLAIN_TYPES = (types.Number, types.Boolean, types.Array, types.BaseTuple, types.SliceType)

_resolve_call = types.Function.get_call_type
_post_process = postproc.PostProcessor.run
_operations: dict[Any, Any] = {}


class RoutineCompiler(Compiler):
    library_class: Any = RoutineLibrary

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._usual_compiler = partial(Compiler, *arguments, **named)

    def compile_extra(self, func: Any) -> Any:
        given = self.state.args
        try:
            self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
            with _shortcuts():
                compiled = super().compile_extra(func)
            # Callers pass the tuples, also those that are taken as references.
            return compiled._replace(signature=compiled.signature.replace(args=given))
        except Exception:
            # Numba has changed, or the function needs a pass that is left out. A fault of its own is raised again.
            return self._usual_compiler().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler_machinery.PassManager("lotsmith")
        for step, description in DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
            if step is typed_passes.NopythonTypeInference and not self.state.flags.no_cpython_wrapper:
                pipeline.add_pass(_TakeReferences)
            if step is typed_passes.NativeLowering:
                pipeline.add_pass(_Lowering)
            elif step.__name__ not in _NEEDLESS_PASSES:
                pipeline.add_pass(step, description)
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(RoutineCompiler):
    library_class = KernelLibrary


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _TakeReferences(compiler_machinery.FunctionPass):
    """Has Python pass a reference, and not hundreds of words, for an argument that goes to `by_reference`."""

    _name = "lotsmith_take_references"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        kinds = list(state.args)
        for call in function.blocks[min(function.blocks)].find_exprs("call"):
            called = ir_utils.guard(ir_utils.get_definition, function, call.func)
            if isinstance(called, ir.Global) and called.value is by_reference:
                given = ir_utils.guard(ir_utils.get_definition, function, call.args[0])
                if isinstance(given, ir.Arg):
                    kinds[given.index] = reference_to(kinds[given.index])
        state.args = tuple(kinds)
        return False


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "lotsmith_lowering"
    lowering_class = DirectLowering


@contextmanager
def _shortcuts() -> Iterator[None]:
    """Replaces two of Numba's methods within the block. Its lock keeps other threads from compiling meanwhile."""
    shortcuts: list[tuple[Any, str, Any]] = [
        (types.Function, "get_call_type", _resolve_operation_once),
        (postproc.PostProcessor, "run", _post_process_lazily),
    ]
    with ExitStack() as at_the_end:
        for owner, name, shortcut in shortcuts:
            at_the_end.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, shortcut)
        yield


def _resolve_operation_once(function: Any, context: Any, arguments: Any, named: Any) -> Any:
    """Numba would try all meanings of an operator at each use, several times over."""
    is_plain = all(isinstance(kind, _PLAIN_TYPES) for kind in arguments)
    if named or not is_plain or function.typing_key not in _OPERATORS:
        return _resolve_call(function, context, arguments, named)
    key = function, tuple(arguments)
    if key not in _operations:
        signature = _resolve_call(function, context, arguments, named)
        _operations[key] = signature, function.get_impl_key(signature)
    signature, implementation = _operations[key]
    function._impl_keys[signature.args] = implementation
    return signature


def _post_process_lazily(processor: Any, emit_dels: bool = False, **others: Any) -> None:
    """Numba would work out the lifetimes of all variables after each pass. They are found only if asked for."""
    function = processor.func_ir
    if emit_dels or function.is_generator:
        _post_process(processor, emit_dels, **others)
        return
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime = postproc.VariableLifetime(function.blocks)
    function.generator_info = None
