"""The decorators that compile Python functions with Numba.

Kernels allocate nothing, so they can run without reference counting, which halves both their compile time and the cost
of a call. That option, and the quick ways to compile and to load a kernel, are not public. Each is tried here, and
where a release of Numba has changed it, the public way takes over: slower, with the same results.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from lotsmith.search.jit.cache import use_public_cache, use_quick_cache
from lotsmith.search.jit.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index skips the test for negative ones. Never mix the two in arithmetic: Numba makes that a float.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

# What a private part raises once Numba has changed it.
CHANGED = (ImportError, AttributeError, TypeError)
KERNELS: list[Any] = []


@cache
def _options(*wanted: tuple[str, bool]) -> dict[str, Any]:
    """Those of the private options that this Numba has, and the public ones."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except CHANGED:
        return {"error_model": "numpy"}
    known = (*wanted, ("_nrt", False), ("no_cfunc_wrapper", True))
    return {"error_model": "numpy", **{name: value for name, value in known if hasattr(CPUTargetOptions, name)}}


def _register(function: Function, is_inlined: bool = False, **public: Any) -> Function:
    # Unless it is told, a routine is inlined whenever its caller is, and so are all that it calls.
    options = {**_options(("no_cpython_wrapper", True), ("forceinline", is_inlined)), **public}
    register_jitable(**options, **_pipeline(is_for_kernels=False))(function)
    with suppress(*CHANGED):
        from numba.core.typing.templates import builtin_registry

        template = builtin_registry.functions[-1]
        if template.key is function:
            template._impl_cache = _CompiledOnce()
    return function


class _CompiledOnce(dict[Any, Any]):
    """The versions of a routine. Numba has one for each set of its callers' options, but only `fastmath` matters."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._shortened(key))

    def __setitem__(self, key: Any, version: Any) -> None:
        super().__setitem__(self._shortened(key), version)

    @staticmethod
    def _shortened(key: Any) -> Any:
        return tuple(bool(part.fastmath) if hasattr(part, "fastmath") else part for part in key)


@cache
def _pipeline(is_for_kernels: bool) -> dict[str, Any]:
    """The option that chooses the quick compiler, if this Numba allows it."""
    # That compiler drops no references and makes no machine code for a routine, so it needs these options.
    if {"_nrt", "no_cpython_wrapper"} <= _options(("no_cpython_wrapper", True)).keys():
        with suppress(*CHANGED):
            from lotsmith.search.jit.pipeline import KernelCompiler, RoutineCompiler

            return {"pipeline_class": KernelCompiler if is_for_kernels else RoutineCompiler}
    return {}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = cast(Any, numba.njit)(nogil=True, **_options(), **_pipeline(is_for_kernels=True))(function)
    # Where the sources cannot be read or no folder is writable, each process compiles for itself.
    with suppress(OSError, RuntimeError, *CHANGED):
        file = Path(os.path.abspath(function.__code__.co_filename))
        name = f"{file.stem}.{function.__name__}"
        # The sources are read now, since an upgrade may replace them before the first call.
        stamp = f"{fingerprint(file)} {numba.__version__}"
        try:
            use_quick_cache(compiled, name, stamp)
        except CHANGED:
            use_public_cache(compiled, name, stamp)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Compiles a function that only kernels call."""
    return _register(function)


def inlined(function: Function) -> Function:
    """Compiles a routine of the inner loops into each of its callers."""
    return _register(function, is_inlined=True)


def summing(function: Function) -> Function:
    """Compiles a routine whose sums may be taken in any order, so that its loops use vector instructions."""
    return _register(function, fastmath={"reassoc", "nsz", "nnan", "contract"})
