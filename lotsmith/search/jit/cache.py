"""Keeps a kernel's machine code on disk: quickly with Numba's private parts, or else with its public cache."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba

from lotsmith.search.jit.store import Store


def use_quick_cache(compiled: Any, name: str, stamp: str) -> None:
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


def use_public_cache(compiled: Any, name: str, stamp: str) -> None:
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


def entry_of(compiled: Any, signature: Any) -> tuple[Store, str]:
    """Where a kernel is cached, and under which key. Raises AttributeError if it has no quick cache."""
    return compiled._cache.store, compiled._cache._index_key(signature, compiled.targetctx.codegen())
