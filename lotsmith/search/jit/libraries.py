"""What LLVM does with kernels and routines. It is built on Numba's private parts.

Numba would link each routine with all that it calls, optimize them three times, and turn them into machine code that
nothing runs. Here a routine is only cleaned up, and its kernel is linked and optimized once.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary

# Without these, Numba would ignore the methods that replace them, and a routine would never be linked.
for _name in ("add_llvm_module", "_get_module_for_linking"):
    getattr(JITCodeLibrary, _name)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())


class KernelLibrary(_Library):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class RoutineLibrary(_Library):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._own_modules: list[Any] = []

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def add_llvm_module(self, module: Any) -> None:
        self._optimize_functions(module)
        self._own_modules.append(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """The routine with all that it calls. Only a routine that a kernel calls itself is asked for this."""
        if self._shared_module is None:
            routines = [self]
            others: list[Any] = []
            for routine in routines:
                for called in routine._linking_libraries:
                    found = routines if isinstance(called, RoutineLibrary) else others
                    if called not in found:
                        found.append(called)
            modules = [module for routine in routines for module in routine._own_modules]
            # The linker drops Numba's own functions unless their callers are there before them.
            modules += [library._get_module_for_linking() for library in others]
            for module in modules:
                self._final_module.link_in(module, preserve=True)
        return super()._get_module_for_linking()


class _WithoutEnvironments:
    """The code generator, which has no place for a routine's environment. Only Python's calls need one."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass
