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

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index skips the test for negative ones. Never mix the two in arithmetic: Numba makes that a float.
unsigned = cast(Callable[[Any], int], np.uint64)
# Also keeps a constant from compiling a routine once more for its own value.
signed = cast(Callable[[Any], int], np.int64)

_compile: Any = partial(cast(Any, numba.njit), _nrt=False, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL."""
    compiled = _compile(nogil=True)(function)
    # Where no folder is writable, each process compiles for itself.
    with suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, _compile(no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A routine of the inner loops."""
    return cast(Function, _compile(no_cpython_wrapper=True, forceinline=True)(function))
