"""The decorators that compile Python functions with Numba, and the only use of Numba's private parts.

Kernels allocate nothing, so they can run without reference counting, which halves both their compile time and the cost
of a call. That option, the quick way to load a cached kernel and the notice of a compilation are not public. Each is
tried here, and where a release of Numba has changed it, the public way takes over: slower, with the same results.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index skips the test for negative ones. Never mix the two in arithmetic: Numba makes that a float.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

_CHANGED = (ImportError, AttributeError, TypeError)


@cache
def _options(*wanted: tuple[str, bool]) -> dict[str, Any]:
    """Those of the private options that this Numba has, and the public ones."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except _CHANGED:
        return {"error_model": "numpy"}
    known = (*wanted, ("_nrt", False), ("no_cfunc_wrapper", True))
    return {"error_model": "numpy", **{name: value for name, value in known if hasattr(CPUTargetOptions, name)}}


@cache
def _sources(folder: Path) -> str:
    """Numba's cache watches only a kernel's own file, but a kernel holds the code of all that it calls."""
    files = sorted([*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")])
    # A kernel above other packages stands for theirs, which Numba compiles anew whenever their files are touched.
    touched = repr([file.stat().st_mtime_ns for file in sorted(folder.glob("*/*.py"))]).encode()
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + touched.strip(b"[]")).hexdigest()


def _quick_cache(function: Callable[..., Any]) -> Any:
    """A cache that loads a kernel without first setting up the compiler, which is a third of a small solve's time."""
    from numba.core.caching import FunctionCache

    load, guard, key = (
        getattr(FunctionCache, name) for name in ("_load_overload", "_guard_against_spurious_io_errors", "_index_key")
    )

    class QuickCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            with guard(self):
                return load(self, sig, target_context)

        def _index_key(self, sig: Any, codegen: Any) -> Any:
            return key(self, sig, codegen), _sources(Path(function.__code__.co_filename).parent)

    return QuickCache(function)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = cast(Any, numba.njit)(nogil=True, **_options())(function)
    # Where no folder is writable, each process compiles for itself.
    with suppress(RuntimeError):
        try:
            if not hasattr(compiled, "_cache"):
                raise AttributeError("_cache")
            compiled._cache = _quick_cache(function)
        except _CHANGED:
            compiled.enable_caching()
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Compiles a function that only kernels call."""
    return cast(Function, register_jitable(**_options(("no_cpython_wrapper", True)))(function))


def inlined(function: Function) -> Function:
    """Compiles a routine of the inner loops into each of its callers."""
    return cast(Function, register_jitable(**_options(("no_cpython_wrapper", True), ("forceinline", True)))(function))


def summing(function: Function) -> Function:
    """Compiles a routine whose sums may be taken in any order, so that its loops use vector instructions."""
    options = _options(("no_cpython_wrapper", True))
    return cast(Function, register_jitable(fastmath={"reassoc", "nsz", "nnan", "contract"}, **options)(function))


class _NotCachedError(Exception):
    pass


def is_cached(kernel_without_arguments: Callable[[], object]) -> bool:
    """Loads a kernel from the cache, but does not compile it. False also if this Numba does not tell which it did."""

    def refuse() -> None:
        raise _NotCachedError

    try:
        with on_compilation(refuse) as is_watched:
            if is_watched:
                kernel_without_arguments()
    except _NotCachedError:
        return False
    return is_watched


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[bool]:
    """Calls `notify` whenever Numba begins to compile within the block, as against loading from its cache.

    Gives False if this Numba does not allow that.
    """
    with ExitStack() as stack:
        is_watched = False
        with suppress(*_CHANGED, ValueError):
            from numba.core import event

            methods = {"on_start": lambda *_: notify(), "on_end": lambda *_: None}
            stack.enter_context(event.install_listener("numba:compile", type("Notice", (event.Listener,), methods)()))
            is_watched = True
        yield is_watched
