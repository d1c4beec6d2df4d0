"""Tells whether all kernels are in the cache, without importing them."""

import json
import os
from collections.abc import Callable
from contextlib import suppress

from lotsmith.search.jit.cache import entry_of
from lotsmith.search.jit.compiler import CHANGED, KERNELS
from lotsmith.search.jit.store import Store

# Stands for a signature in the key of a marker's list.
_LIST = ("list of entries",)


def record_cached(marker: Callable[[], None]) -> None:
    """Lists the entries of all kernels called so far, in the cache of a kernel whose file draws on them all."""
    with suppress(Exception):
        own_store, own_key = entry_of(marker, _LIST)
        entries = [entry_of(each, signature) for each in KERNELS for signature in each.signatures]
        # The paths are relative, so that a copy of the package checks its own files.
        listed = [
            (os.path.relpath(store.folder, own_store.folder), store.kernel, store.stamp, key) for store, key in entries
        ]
        own_store.write(own_key, json.dumps(listed).encode())


def is_cached(marker: Callable[[], None]) -> bool:
    """Whether the list from `record_cached` is there and up to date, and each entry that it names is intact."""
    try:
        own_store, own_key = entry_of(marker, _LIST)
    except CHANGED:
        return False
    listed = own_store.read(own_key)
    return listed is not None and all(
        Store(own_store.folder / folder, name, stamp).read(key) for folder, name, stamp, key in json.loads(listed)
    )
