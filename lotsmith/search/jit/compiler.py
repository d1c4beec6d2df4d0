"""How kernels are compiled.

Kernels allocate nothing, so they run without reference counting, which halves both their compile time and the cost of
a call. Numba's cache watches only a kernel's own file, so kernels that call each other share a file.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index skips the test for negative ones. Never mix the two in arithmetic: Numba makes that a float.
unsigned = cast(Callable[[Any], int], np.uint64)
# Also keeps a constant from compiling a routine once more for its own value.
signed = cast(Callable[[Any], int], np.int64)

_compile: Any = partial(cast(Any, numba.njit), _nrt=False, error_model="numpy", no_cfunc_wrapper=True)


class _QuickCache(FunctionCache):
    """Loads a kernel without first setting up Numba's compiler, which takes a third of a small solve's time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL."""
    compiled = _compile(nogil=True)(function)
    # Where no folder is writable, each process compiles for itself.
    with suppress(RuntimeError):
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, _compile(no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A routine of the inner loops."""
    return cast(Function, _compile(no_cpython_wrapper=True, forceinline=True)(function))
