"""The decorators that compile Python functions with Numba, and the only use of Numba's private parts.

Kernels allocate nothing, so they can run without reference counting, which halves both their compile time and the cost
of a call. That option, the quick ways to compile a routine and to load a cached kernel, and the notice of a compilation
are not public. Each is tried here, and where a release of Numba has changed it, the public way takes over: slower, with
the same results.
"""

import hashlib
import json
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from lotsmith.search.jit.sources import fingerprint
from lotsmith.search.jit.store import Store

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index skips the test for negative ones. Never mix the two in arithmetic: Numba makes that a float.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

_CHANGED = (ImportError, AttributeError, TypeError)
_KERNELS: list[Any] = []
# Stands for a signature in the key of a marker's list.
_LIST = ("list of entries",)


@cache
def _options(*wanted: tuple[str, bool]) -> dict[str, Any]:
    """Those of the private options that this Numba has, and the public ones."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except _CHANGED:
        return {"error_model": "numpy"}
    known = (*wanted, ("_nrt", False), ("no_cfunc_wrapper", True))
    return {"error_model": "numpy", **{name: value for name, value in known if hasattr(CPUTargetOptions, name)}}


def _register(function: Function, is_inlined: bool = False, **public: Any) -> Function:
    # Unless it is told, a routine is inlined whenever its caller is, and so are all that it calls.
    options = {**_options(("no_cpython_wrapper", True), ("forceinline", is_inlined)), **public}
    with suppress(*_CHANGED):
        if "no_cpython_wrapper" in options:
            options["pipeline_class"] = _routine_compiler_class()
    register_jitable(**options)(function)
    with suppress(*_CHANGED):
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
def _routine_compiler_class() -> type:
    """Numba would optimize each routine with all that it calls, and turn them into machine code that nothing runs.

    So a routine would be compiled again for each of its callers, and theirs. This leaves both steps to the kernel.
    """
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import Compiler

    for name in ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals", "_ensure_finalized"):
        getattr(JITCodeLibrary, name)
    getattr(JITCPUCodegen, "set_env")  # noqa: B009

    class WithoutEnvironments:
        """The code generator, which has no place for a routine's environment. Only Python's calls need one."""

        def __init__(self, codegen: Any) -> None:
            self._codegen = codegen

        def __getattr__(self, name: str) -> Any:
            return getattr(self._codegen, name)

        def set_env(self, name: str, environment: Any) -> None:
            pass

    class RoutineLibrary(JITCodeLibrary):
        @property
        def codegen(self) -> Any:
            return WithoutEnvironments(self._codegen)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

    class RoutineCompiler(Compiler):
        def compile_extra(self, func: Any) -> Any:
            self.state.library = RoutineLibrary(self.state.targetctx.codegen(), func.__qualname__)
            return super().compile_extra(func)

    return RoutineCompiler


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled = cast(Any, numba.njit)(nogil=True, **_options())(function)
    # Where the sources cannot be read or no folder is writable, each process compiles for itself.
    with suppress(OSError, RuntimeError, *_CHANGED):
        file = Path(os.path.abspath(function.__code__.co_filename))
        name = f"{file.stem}.{function.__name__}"
        # The sources are read now, since an upgrade may replace them before the first call.
        stamp = f"{fingerprint(file)} {numba.__version__}"
        try:
            _use_quick_cache(compiled, name, stamp)
        except _CHANGED:
            _use_public_cache(compiled, name, stamp)
    _KERNELS.append(compiled)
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


def _use_quick_cache(compiled: Any, name: str, stamp: str) -> None:
    if not hasattr(compiled, "_cache"):
        raise AttributeError("_cache")
    compiled._cache = _quick_cache_class()(compiled.py_func, name, stamp)


@cache
def _quick_cache_class() -> type:
    from numba.core.caching import FunctionCache
    from numba.core.serialize import dumps

    load = FunctionCache._load_overload
    save = FunctionCache._save_overload
    index_key = FunctionCache._index_key

    class Entries:
        """A Store in the form in which Numba's cache uses its files."""

        def __init__(self, store: Store) -> None:
            self.store = store
            self._source_stamp = store.stamp

        def load(self, key: str) -> Any:
            content = self.store.read(key)
            return None if content is None else pickle.loads(content)

        def save(self, key: str, data: Any) -> None:
            self.store.write(key, dumps(data))

    class QuickCache(FunctionCache):
        """Loads a kernel without first setting up the compiler, which is a third of a small solve's time.

        No failure to load or save is an error: the kernel is then compiled, or stays in memory only.
        """

        def __init__(self, function: Callable[..., Any], name: str, stamp: str) -> None:
            super().__init__(function)
            self.store = Store(Path(self.cache_path), name, stamp)
            self._cache_file = Entries(self.store)

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            with suppress(Exception):
                return load(self, sig, target_context)
            return None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):
                save(self, sig, data)

        def _index_key(self, sig: Any, codegen: Any) -> str:
            key = index_key(self, [_described(kind) for kind in sig], codegen)
            return hashlib.sha256(repr((key, self.store.stamp)).encode()).hexdigest()

    return QuickCache


def _described(kind: Any) -> object:
    """An argument's type. Numba's name for a named tuple leaves out its fields, whose order the machine code has."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    named = getattr(kind, "instance_class", tuple)
    parts = cast(Any, kind).types
    return named.__module__, named.__name__, getattr(named, "_fields", ()), [_described(each) for each in parts]


def _use_public_cache(compiled: Any, name: str, stamp: str) -> None:
    """Numba names its files after the function, so with the stamp in that name it finds no stale ones."""
    suffix = "-" + hashlib.sha256(stamp.encode()).hexdigest()[:16]
    compiled.py_func.__qualname__ = compiled.py_func.__name__ + suffix
    compiled.enable_caching()
    store = Store(Path(compiled.stats.cache_path), name, stamp)
    for file in store.files():
        if suffix not in file.name:
            file.unlink(missing_ok=True)
    compile_or_load = compiled.compile

    def compile_despite_cache(signature: Any) -> Any:
        try:
            return compile_or_load(signature)
        except Exception:
            # After a failed write the kernel is in memory. An error that is not the cache's is raised again.
            with suppress(OSError):
                for file in store.files():
                    file.unlink()
            return compile_or_load(signature)

    compiled.compile = compile_despite_cache


def record_cached(marker: Callable[[], None]) -> None:
    """Lists the entries of all kernels called so far, in the cache of a kernel whose file draws on them all."""
    with suppress(Exception):
        own_store, own_key = _entry(marker, _LIST)
        entries = [_entry(each, signature) for each in _KERNELS for signature in each.signatures]
        # The paths are relative, so that a copy of the package checks its own files.
        listed = [
            (os.path.relpath(store.folder, own_store.folder), store.kernel, store.stamp, key) for store, key in entries
        ]
        own_store.write(own_key, json.dumps(listed).encode())


def is_cached(marker: Callable[[], None]) -> bool:
    """Whether the list from `record_cached` is there and up to date, and each entry that it names is intact."""
    try:
        own_store, own_key = _entry(marker, _LIST)
    except _CHANGED:
        return False
    listed = own_store.read(own_key)
    return listed is not None and all(
        Store(own_store.folder / folder, name, stamp).read(key) for folder, name, stamp, key in json.loads(listed)
    )


def _entry(compiled: Any, signature: Any) -> tuple[Store, str]:
    """Where a kernel is cached, and under which key. Raises AttributeError if it has no quick cache."""
    return compiled._cache.store, compiled._cache._index_key(signature, compiled.targetctx.codegen())


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Calls `notify` whenever this thread begins to compile within the block, as against loading from the cache.

    It is never called if this Numba does not allow that.
    """
    thread = threading.get_ident()

    def on_start(*_: object) -> None:
        # Numba tells every listener about every thread.
        if threading.get_ident() == thread:
            notify()

    with ExitStack() as stack:
        with suppress(*_CHANGED, ValueError):
            from numba.core import event

            listener = type("Notice", (event.Listener,), {"on_start": on_start, "on_end": lambda *_: None})
            stack.enter_context(event.install_listener("numba:compile", listener()))
        yield
